#include "evaluate/lane_factors.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <tuple>

namespace lsq {
namespace {

// Copies one column of each row.
template <class T>
void copy_column(const SlotRows<T>& from, size_t from_column, const SlotRows<T>& to, size_t to_column) {
  assert(from.slots == to.slots && from.rows == to.rows);
  for (size_t slot = 0; slot < to.slots; ++slot) {
    for (size_t row = 0; row < to.rows; ++row)
      std::copy_n(from.at(slot, row, from_column), kLanes<T>, to.at(slot, row, to_column));
  }
}

// block ← scale × `from`, with zeros in the columns where `active` has them, unless that is null.
template <class T>
void finish_block(const T* from, T scale, const T* active, MatrixView<T> block) {
  if (from != block.data || scale != 1) {
    for (size_t i = 0; i < block.rows * block.columns; ++i) block.data[i] = scale * from[i];
  }
  for (size_t c = 0; c < block.columns && active != nullptr; ++c) {
    if (active[c] != 0) continue;
    for (size_t row = 0; row < block.rows; ++row) block(row, c) = 0;
  }
}

}  // namespace

template <class T>
LaneFactors<T>::LaneFactors(const LaneLayout<T>& layout, Target target, Threads& threads)
    : layout_(layout),
      threads_(threads),
      isa_(target.isa),
      kernel_(factors().model().template kernel<T>(target)),
      traits_(kernel_->traits()),
      lanes_(lane_kernels<T>(isa_)) {
  for (size_t k = 0; k < factors().arity(); ++k) {
    const Argument& argument = factors().signature().arguments[k];
    inputs_.push_back({factors().variable_set(k),
                       {argument.inputs(EvaluationMode::residuals), argument.inputs(EvaluationMode::jacobians)},
                       argument.hoisted > 0,
                       factors().is_held(k)});
    has_custom_retractions_ |= layout.type_of(k).has_custom_retraction();
    input_lines_ += argument.hoisted + argument.type.size();
  }
  follow_layout();
}

template <class T>
void LaneFactors<T>::follow_layout() {
  on_.resize(layout_.slots());
  repeats_.clear();
  for (size_t second = 1; second < inputs_.size(); ++second) {
    for (size_t first = 0; first < second; ++first) {
      if (!layout_.varied(first) || !layout_.varied(second)) continue;
      if (inputs_[first].variable_set != inputs_[second].variable_set) continue;
      for (size_t i = 0; i < layout_.order().size(); ++i) {
        if (layout_.variables(first, 0)[i] == layout_.variables(second, 0)[i])
          repeats_.push_back({i / kLanes<T>, i % kLanes<T>, first, second});
      }
    }
  }
  std::ranges::sort(repeats_, {}, [](const Repeat& one) { return std::tie(one.slot, one.second, one.first); });
}

template <class T>
void LaneFactors<T>::load_data() {
  switch_all_on();
  if (const Places& places = factors().places(); places.has_states()) {
    const LaneOrder& order = layout_.order();
    for (size_t i = 0; i < order.size(); ++i) {
      if (order[i] != kNone && !places.is_on(order[i])) on_[i / kLanes<T>] &= ~(1U << i % kLanes<T>);
    }
  }
  const Weights& weights = factors().weights();
  layout_.copy_to_lanes(factors().data(), factors().signature().data.size(), threads_, data_);
  layout_.copy_to_lanes(weights.roots(), weights.width(), threads_, weight_roots_);

  const Bindings& bindings = factors().bindings();
  try {
    bindings.require_complete();
  } catch (const Error& error) {
    fail(error.fault(), "factor set {}: {}", layout_.set(), error.what());
  }
  shared_.assign(bindings.shared().begin(), bindings.shared().end());
  const std::shared_ptr<const Model>& loss = factors().loss().model;
  if (!loss) loss_.reset();
  if (loss && (!loss_ || loss_->model() != loss.get())) loss_.emplace(loss, isa_);
  traits_.cheap = kernel_->traits().cheap && (!loss_ || loss_->traits().cheap);
  traits_.concurrent = kernel_->traits().concurrent && bindings.concurrent() && (!loss_ || loss_->traits().concurrent);
}

template <class T>
Batch<T> LaneFactors<T>::batch(Range slots, T* out, LaneWorkspace<T>& workspace) const {
  const T* data = data_.data() + slots.first * kLanes<T> * factors().signature().data.size();
  return {slots.count, workspace.arguments.data(), data,           &on_[slots.first],    layout_.varied_flags(),
          out,         workspace.scratch.data(),   shared_.data(), &factors().bindings()};
}

template <class T>
void LaneFactors<T>::reserve(size_t slots, LaneWorkspace<T>& workspace) const {
  workspace.inputs.ensure((slots * input_lines_ + kGatherSpill<T>)*kLanes<T>);
  workspace.scratch.ensure(std::max<size_t>(slots * traits().scratch_lines, 1) * kLanes<T>);
  if (workspace.arguments.size() < inputs_.size()) workspace.arguments.resize(inputs_.size());
}

// Hoisted terms depend on one variable alone, such as the rotation matrix of a camera. They are computed once per
// variable, and not once per factor.
template <class T>
void LaneFactors<T>::hoist(State<T>& state, std::span<LaneWorkspace<T>> workspaces) const {
  constexpr size_t kVariablesPerTask = 1024;
  if (layout_.slots() == 0) return;
  for (size_t k = 0; k < inputs_.size(); ++k) {
    const Argument& argument = factors().signature().arguments[k];
    if (argument.hoisted == 0) continue;
    const Buffer<T>& values = state.values[inputs_[k].variable_set];
    const size_t count = values.size() / argument.type.size();
    const size_t per_task = traits_.concurrent ? kVariablesPerTask : count;
    Buffer<T>& table = state.hoisted[layout_.set()][k];
    threads_.run_ranges(count, per_task, [&](size_t first, size_t end, size_t worker) {
      for (size_t variable = first; variable < end; variable += kLanes<T>) {
        hoist_slot(k, &values[variable * argument.type.size()], std::min(kLanes<T>, end - variable),
                   &table[variable * argument.hoisted], workspaces[worker]);
      }
    });
  }
}

template <class T>
void LaneFactors<T>::hoist_slot(size_t k, const T* values, size_t count, T* records,
                                LaneWorkspace<T>& workspace) const {
  const Argument& argument = factors().signature().arguments[k];
  reserve(1, workspace);
  workspace.rows.ensure(argument.hoisted * kLanes<T>);
  workspace.arguments[0] = workspace.inputs.data();
  uint32_t index[2 * kLanes<T>] = {};  // a gather reads one slot past its indices
  for (size_t lane = 0; lane < count; ++lane) index[lane] = static_cast<uint32_t>(lane);
  lanes_.gather(values, argument.type.size(), argument.type.size(), index, 1, workspace.inputs.data());
  const T* lines = workspace.rows.data();
  kernel_->hoist(k, batch({0, 1}, workspace.rows.data(), workspace));
  for (size_t lane = 0; lane < count; ++lane) {
    for (size_t term = 0; term < argument.hoisted; ++term) *records++ = lines[term * kLanes<T> + lane];
  }
}

template <class T>
void LaneFactors<T>::gather_inputs(EvaluationMode mode, const EvaluationPoint<T>& at, Range slots,
                                   LaneWorkspace<T>& workspace) const {
  T* lines = workspace.inputs.data();
  for (size_t k = 0; k < inputs_.size(); ++k) {
    const Input& input = inputs_[k];
    const State<T>& state = input.held ? *at.anchor : *at.state;
    const Buffer<T>& table = input.hoisted ? state.hoisted[layout_.set()][k] : state.values[input.variable_set];
    const size_t width = input.widths[static_cast<size_t>(mode)];
    const size_t stride = input.widths[static_cast<size_t>(EvaluationMode::jacobians)];
    if (layout_.has_one_variable(k)) {
      lanes_.spread(table.data() + *layout_.variables(k, 0) * stride, width, slots.count, lines);
    } else if (width > 0) {
      lanes_.gather(table.data(), stride, width, layout_.variables(k, slots.first), slots.count, lines);
    }
    workspace.arguments[k] = lines;
    lines += slots.count * width * kLanes<T>;
  }
}

// Turns derivatives by the stored numbers into derivatives by the step, in the first of the argument's columns.
template <class T>
void LaneFactors<T>::apply_retraction_jacobian(size_t argument, const Buffer<T>& jacobians, const SlotRows<T>& view,
                                               size_t first_slot, T* scratch) const {
  const size_t size = layout_.type_of(argument).size();
  const size_t tangent = layout_.type_of(argument).tangent_size();
  for (size_t i = 0; i < view.slots * kLanes<T>; ++i) {
    const T* jacobian = &jacobians[layout_.variables(argument, first_slot)[i] * size * tangent];
    for (size_t row = 0; row < view.rows; ++row) {
      T* entries = view.at(i / kLanes<T>, row, layout_.column_of(argument)) + i % kLanes<T>;
      std::fill_n(scratch, tangent, T{0});
      for (size_t j = 0; j < size * tangent; ++j)
        scratch[j % tangent] += entries[j / tangent * kLanes<T>] * jacobian[j];
      for (size_t c = 0; c < tangent; ++c) entries[c * kLanes<T>] = scratch[c];
    }
  }
}

// Moves the derivatives by a repeated variable to its first argument, so that a row has one entry per column of J.
template <class T>
void LaneFactors<T>::merge_repeats(const SlotRows<T>& view, Range slots) const {
  const auto begin = std::ranges::lower_bound(repeats_, slots.first, {}, &Repeat::slot);
  const auto end = std::ranges::lower_bound(repeats_, slots.first + slots.count, {}, &Repeat::slot);
  for (const Repeat& repeat : std::span(begin, end)) {
    for (size_t row = 0; row < view.rows; ++row) {
      T* first = view.at(repeat.slot - slots.first, row, layout_.column_of(repeat.first)) + repeat.lane;
      T* second = view.at(repeat.slot - slots.first, row, layout_.column_of(repeat.second)) + repeat.lane;
      for (size_t c = 0; c < layout_.type_of(repeat.first).tangent_size(); ++c) {
        first[c * kLanes<T>] += second[c * kLanes<T>];
        second[c * kLanes<T>] = 0;
      }
    }
  }
}

// Multiplies each factor's rows by the square root U of its information matrix.
template <class T>
void LaneFactors<T>::whiten(const SlotRows<T>& view, size_t first_slot) const {
  const size_t width = factors().weights().width();
  const T* roots = weight_roots_.data() + first_slot * kLanes<T> * width;
  if (width == 1) lanes_.scale(view, roots);
  if (width > 1) lanes_.multiply(view, roots);
}

template <class T>
void LaneFactors<T>::zero_inactive_columns(std::span<const Tangents<T>> tangents, const SlotRows<T>& view,
                                           size_t first_slot, T* scratch) const {
  for (size_t k = 0; k < inputs_.size(); ++k) {
    const Buffer<T>& active = tangents[inputs_[k].variable_set].active;
    if (active.empty() || !layout_.varied(k)) continue;
    const size_t width = layout_.type_of(k).tangent_size();
    lanes_.gather(active.data(), width, width, layout_.variables(k, first_slot), view.slots, scratch);
    lanes_.mask_columns(view, layout_.column_of(k), width, scratch);
  }
}

template <class T>
void LaneFactors<T>::run_kernel(EvaluationMode mode, const Batch<T>& batch) const {
  try {
    kernel_->evaluate(mode, batch);
  } catch (const Error& error) {
    fail(error.fault(), "factor set {}: {}", layout_.set(), error.what());
  }
}

template <class T>
void LaneFactors<T>::evaluate_batch(EvaluationMode mode, const EvaluationPoint<T>& at, Range slots, T* out,
                                    LaneWorkspace<T>& workspace) const {
  assert(slots.count <= traits().batch_slots && slots.first + slots.count <= layout_.slots());
  gather_inputs(mode, at, slots, workspace);
  run_kernel(mode, batch(slots, out, workspace));

  const SlotRows<T> view = layout_.rows(mode, out, slots.count);
  const bool jacobians = mode == EvaluationMode::jacobians;
  T* scratch = workspace.inputs.data();  // the kernel has read them
  if (jacobians && has_custom_retractions_) {
    for (size_t k = 0; k < inputs_.size(); ++k) {
      if (!layout_.varied(k) || !layout_.type_of(k).has_custom_retraction()) continue;
      const Tangents<T>& tangents = at.tangents[inputs_[k].variable_set];
      apply_retraction_jacobian(k, tangents.retraction_jacobians, view, slots.first, scratch);
    }
  }
  if (jacobians && !repeats_.empty()) merge_repeats(view, slots);
  whiten(view, slots.first);
  if (jacobians) zero_inactive_columns(at.tangents, view, slots.first, scratch);
  lanes_.clear_inactive(view, &on_[slots.first]);
}

// J is that of the first estimate, and r that of the state.
template <class T>
void LaneFactors<T>::evaluate_batch_at_first_estimate(const EvaluationPoint<T>& at, Range slots, T* out,
                                                      LaneWorkspace<T>& workspace) const {
  const EvaluationPoint<T> first{at.first_estimate, at.first_estimate, at.tangents};
  evaluate_batch(EvaluationMode::jacobians, first, slots, out, workspace);
  workspace.residuals.ensure(slots.count * layout_.lines_per_slot(EvaluationMode::residuals) * kLanes<T>);
  evaluate_batch(EvaluationMode::residuals, at, slots, workspace.residuals.data(), workspace);
  const SlotRows<T> rows = layout_.rows(EvaluationMode::jacobians, out, slots.count);
  const SlotRows<T> residuals = layout_.rows(EvaluationMode::residuals, workspace.residuals.data(), slots.count);
  copy_column(residuals, 0, rows, rows.row_length - 1);
}

template <class T>
void LaneFactors<T>::evaluate(EvaluationMode mode, const EvaluationPoint<T>& at, Range slots, T* out,
                              LaneWorkspace<T>& workspace) const {
  const bool jacobians = mode == EvaluationMode::jacobians;
  const size_t most = traits().batch_slots;
  reserve(std::min(most, slots.count), workspace);
  const SlotRows<T> all = layout_.rows(mode, out, slots.count);
  for (size_t done = 0; done < slots.count; done += most) {
    const Range part{slots.first + done, std::min(most, slots.count - done)};
    if (jacobians && at.first_estimate != nullptr) {
      evaluate_batch_at_first_estimate(at, part, all.at(done, 0, 0), workspace);
    } else {
      evaluate_batch(mode, at, part, all.at(done, 0, 0), workspace);
    }
  }
  if (jacobians && loss_scale_ != 0) loss_->reweigh(all, &on_[slots.first], loss_scale_, workspace.loss);
}

template <class T>
bool LaneFactors<T>::has_blocks(const EvaluationPoint<T>& at) const {
  return traits_.writes_blocks && !has_custom_retractions_ && repeats_.empty() && factors().weights().width() <= 1 &&
         at.first_estimate == nullptr;
}

// The weights and the loss act on rows [1 | r] in lanes, which then tell the scale of each factor's rows.
template <class T>
void LaneFactors<T>::evaluate_blocks(const EvaluationPoint<T>& at, size_t slot, FactorBlocks<T>& out,
                                     LaneWorkspace<T>& workspace) const {
  const size_t first = slot * kLanes<T>;
  if (first >= out.positions()) return;
  const size_t rows = factors().signature().residual_size;
  reserve(1, workspace);
  gather_inputs(EvaluationMode::jacobians, at, {slot, 1}, workspace);
  std::array<T*, kMaxArguments> blocks{};
  for (size_t k = 0; k < inputs_.size(); ++k) blocks[k] = layout_.varied(k) ? out.derivatives(first, k).data : nullptr;
  workspace.rows.ensure(rows * kLanes<T>);
  Batch<T> call = batch({slot, 1}, workspace.rows.data(), workspace);
  call.blocks = blocks.data();
  run_kernel(EvaluationMode::jacobians, call);

  workspace.residuals.assign(2 * rows * kLanes<T>, 1);
  const SlotRows<T> pairs{workspace.residuals.data(), 1, rows, 2, 2 * rows};
  copy_column(SlotRows<T>{workspace.rows.data(), 1, rows, 1, rows}, 0, pairs, 1);
  whiten(pairs, slot);
  lanes_.clear_inactive(pairs, &on_[slot]);
  if (loss_scale_ != 0) loss_->reweigh(pairs, &on_[slot], loss_scale_, workspace.loss);

  // The kernel has left out the lanes that are off, so from the last lane on, each block moves up to its position.
  size_t written = std::popcount(on_[slot]);
  for (size_t lane = std::min(kLanes<T>, out.positions() - first); lane-- > 0;) {
    const bool is_on = (on_[slot] >> lane & 1) != 0;
    if (is_on) --written;
    for (size_t row = 0; row < rows; ++row) out.residuals(first + lane)[row] = pairs.at(0, row, 1)[lane];
    for (size_t k = 0; k < inputs_.size(); ++k) {
      if (!layout_.varied(k)) continue;
      const MatrixView<T> block = out.derivatives(first + lane, k);
      const Buffer<T>& active = at.tangents[inputs_[k].variable_set].active;
      if (!is_on) {
        block.fill(0);
        continue;
      }
      const T* mask = active.empty() ? nullptr : &active[layout_.variables(k, slot)[lane] * block.columns];
      finish_block(out.derivatives(first + written, k).data, pairs.at(0, 0, 0)[lane], mask, block);
    }
  }
}

template <class T>
Cost LaneFactors<T>::cost(const EvaluationPoint<T>& at, Range slots, LaneWorkspace<T>& workspace,
                          T* doubled_costs) const {
  constexpr size_t kLeastSlotsPerSum = 16;
  const size_t step = std::min(slots.count, std::max(kLeastSlotsPerSum, traits().batch_slots));
  const size_t slot_length = layout_.lines_per_slot(EvaluationMode::residuals);
  workspace.rows.ensure(step * (slot_length + 1) * kLanes<T>);
  T* scratch = &workspace.rows[step * slot_length * kLanes<T>];
  Cost cost;
  for (size_t done = 0; done < slots.count; done += step) {
    const Range part{slots.first + done, std::min(step, slots.count - done)};
    const SlotRows<T> view = layout_.rows(EvaluationMode::residuals, workspace.rows.data(), part.count);
    evaluate(EvaluationMode::residuals, at, part, view.lines, workspace);
    T* kept = doubled_costs != nullptr ? doubled_costs + part.first * kLanes<T> : nullptr;
    if (loss_scale_ != 0) {
      cost.value += loss_->total(view, &on_[part.first], loss_scale_, workspace.loss, kept) / 2;
    } else {
      T* norms = kept != nullptr ? kept : scratch;
      lanes_.squared_norms(view, 1, norms);
      cost.value += lanes_.sum(norms, view.slots, 1) / 2;
    }
    // A model that marks degenerate factors has one more line, of zeros and ones.
    if (slot_length > view.rows)
      cost.degenerate_factors += lanes_.sum(view.at(0, view.rows, 0), view.slots, slot_length);
  }
  return cost;
}

// The loss reweights whole rows by the residuals in their last column. So it is given rows [r(probe) | r(linearized)].
template <class T>
void LaneFactors<T>::evaluate_probe(const State<T>& probe, const State<T>& linearized, Range slots, T* out,
                                    LaneWorkspace<T>& workspace) const {
  workspace.rows.ensure(slots.count * layout_.lines_per_slot(EvaluationMode::residuals) * kLanes<T>);
  const SlotRows<T> residuals = layout_.rows(EvaluationMode::residuals, workspace.rows.data(), slots.count);
  const SlotRows<T> result{out, slots.count, residuals.rows, 1, residuals.rows};
  evaluate(EvaluationMode::residuals, {&probe, &linearized}, slots, residuals.lines, workspace);
  if (loss_scale_ == 0) return copy_column(residuals, 0, result, 0);

  workspace.residuals.ensure(slots.count * 2 * residuals.rows * kLanes<T>);
  const SlotRows<T> pairs{workspace.residuals.data(), slots.count, residuals.rows, 2, 2 * residuals.rows};
  copy_column(residuals, 0, pairs, 0);
  evaluate(EvaluationMode::residuals, {&linearized, &linearized}, slots, residuals.lines, workspace);
  copy_column(residuals, 0, pairs, 1);
  loss_->reweigh(pairs, &on_[slots.first], loss_scale_, workspace.loss);
  copy_column(pairs, 0, result, 0);
}

template class LaneFactors<float>;
template class LaneFactors<double>;

}  // namespace lsq
