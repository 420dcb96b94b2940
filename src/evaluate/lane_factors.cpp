#include "evaluate/lane_factors.hpp"

#include <algorithm>
#include <bit>
#include <functional>
#include <tuple>

#include "problem/type_graph.hpp"

namespace lsq {
namespace {

constexpr size_t kSlotsPerCopy = 1024;

// Copies the record of each factor into lane form, entry c to the line out(slot, c). Idle lanes get a filled one's, so
// that a kernel meets no values that the caller did not give.
template <size_t Lanes, class From, class Out>
void to_lanes(const From* records, size_t width, const LaneOrder& order, Threads& threads, const Out& out) {
  const auto is_filled = [](uint32_t factor) { return factor != kNone; };
  const uint32_t* any = std::ranges::find_if(order, is_filled);
  if (width == 0 || any == order.end()) return;
  threads.run_ranges(order.size() / Lanes, kSlotsPerCopy, [&](size_t first, size_t end, size_t /*worker*/) {
    for (size_t slot = first; slot < end; ++slot) {
      const From* sources[Lanes];
      uint32_t factor = *any;
      for (size_t lane = 0; lane < Lanes; ++lane) {
        factor = is_filled(order[slot * Lanes + lane]) ? order[slot * Lanes + lane] : factor;
        sources[lane] = records + factor * width;
      }
      for (size_t c = 0; c < width; ++c) {
        auto* line = out(slot, c);
        for (size_t lane = 0; lane < Lanes; ++lane)
          line[lane] = static_cast<std::decay_t<decltype(*line)>>(sources[lane][c]);
      }
    }
  });
}

template <class T>
void copy_to_lanes(std::span<const double> records, size_t width, const LaneOrder& order, Threads& threads,
                   Buffer<T>& lines) {
  lines.ensure(order.size() * width);
  to_lanes<kLanes<T>>(records.data(), width, order, threads,
                      [&](size_t slot, size_t c) { return &lines[(slot * width + c) * kLanes<T>]; });
}

}  // namespace

void natural_order(const FactorSet& factors, size_t lanes, LaneOrder& order) {
  order.assign(round_up(factors.places().live(), lanes), kNone);
  for (uint32_t factor = 0, next = 0; factor < factors.count(); ++factor) {
    if (factors.places().is_live(factor)) order[next++] = factor;
  }
}

template <class T>
LaneFactors<T>::LaneFactors(const Problem& problem, size_t set, LaneOrder order, std::span<const Tangents<T>> tangents,
                            Target target, Threads& threads)
    : problem_(problem),
      threads_(threads),
      set_(set),
      tangents_(tangents),
      isa_(target.isa),
      kernel_(factors().model().template kernel<T>(target)),
      traits_(kernel_->traits()),
      lanes_(lane_kernels<T>(isa_)),
      order_(std::move(order)),
      indices_(factors().arity()) {
  const Signature& signature = factors().signature();
  for (const EvaluationMode mode : {EvaluationMode::residuals, EvaluationMode::jacobians}) {
    shapes_[static_cast<size_t>(mode)] = {nullptr, 0, signature.residual_size, signature.row_length(mode),
                                          signature.outputs(mode)};
  }
  for (size_t k = 0; k < factors().arity(); ++k) {
    const Argument& argument = signature.arguments[k];
    columns_.push_back(signature.column_of(k));
    inputs_.push_back({factors().variable_set(k),
                       {argument.inputs(EvaluationMode::residuals), argument.inputs(EvaluationMode::jacobians)},
                       argument.hoisted > 0,
                       factors().is_held(k)});
    has_custom_retractions_ |= type_of(k).has_custom_retraction();
    input_lines_ += signature.arguments[k].hoisted + signature.arguments[k].type.size();
  }
  arrange();
}

template <class T>
void LaneFactors<T>::rearrange(const LaneOrder& order) {
  order_.resize(order.size());
  std::ranges::copy(order, order_.data());
  arrange();
}

template <class T>
void LaneFactors<T>::arrange() {
  filled_.resize(order_.size() / kLanes<T>);
  active_.resize(filled_.size());
  threads_.run_ranges(slots(), kSlotsPerCopy, [&](size_t first, size_t end, size_t /*worker*/) {
    for (size_t slot = first; slot < end; ++slot) {
      unsigned mask = 0;
      for (size_t lane = 0; lane < kLanes<T>; ++lane) mask |= (factor(slot, lane) != kNone ? 1U : 0U) << lane;
      active_[slot] = filled_[slot] = static_cast<LaneMask>(mask);
    }
  });
  varied_.clear();
  for (size_t k = 0; k < factors().arity(); ++k) {
    varied_.push_back(is_varied(problem_, factors(), k) ? 1 : 0);
    indices_[k].resize(order_.size());
  }
  to_lanes<kLanes<T>>(factors().indices().data(), factors().arity(), order_, threads_,
                      [&](size_t slot, size_t k) { return &indices_[k][slot * kLanes<T>]; });
  for (size_t k = 0; k < inputs_.size(); ++k)
    inputs_[k].one_variable = std::ranges::adjacent_find(indices_[k], std::not_equal_to()) == indices_[k].end();
  find_repeats();
}

template <class T>
void LaneFactors<T>::find_repeats() {
  repeats_.clear();
  for (size_t second = 1; second < indices_.size(); ++second) {
    for (size_t first = 0; first < second; ++first) {
      if (!varied(first) || !varied(second) || factors().variable_set(first) != factors().variable_set(second))
        continue;
      for (size_t i = 0; i < order_.size(); ++i) {
        if (indices_[first][i] == indices_[second][i])
          repeats_.push_back({i / kLanes<T>, i % kLanes<T>, first, second});
      }
    }
  }
  std::ranges::sort(repeats_, {}, [](const Repeat& one) { return std::tie(one.slot, one.second, one.first); });
}

// Moves the derivatives by a repeated variable to its first place, so that each column of J is in one piece.
template <class T>
void LaneFactors<T>::merge_repeats(const SlotRows<T>& view, Range slots) const {
  auto repeat = std::ranges::lower_bound(repeats_, slots.first, {}, &Repeat::slot);
  for (; repeat != repeats_.end() && repeat->slot < slots.first + slots.count; ++repeat) {
    for (size_t row = 0; row < view.rows; ++row) {
      T* entries = view.at(repeat->slot - slots.first, row, 0) + repeat->lane;
      for (size_t c = 0; c < type_of(repeat->first).tangent_size(); ++c) {
        entries[(columns_[repeat->first] + c) * kLanes<T>] +=
            std::exchange(entries[(columns_[repeat->second] + c) * kLanes<T>], 0);
      }
    }
  }
}

template <class T>
void LaneFactors<T>::load_data() {
  const Places& places = factors().places();
  std::ranges::copy(filled_, active_.data());
  for (size_t i = 0; places.has_states() && i < order_.size(); ++i) {
    if (order_[i] != kNone && !places.is_on(order_[i])) active_[i / kLanes<T>] &= ~(1U << i % kLanes<T>);
  }
  const size_t data_size = factors().signature().data.size();
  const Weights& weights = factors().weights();
  copy_to_lanes(factors().data(), data_size, order_, threads_, data_);
  copy_to_lanes<T>(weights.roots(), weights.width(), order_, threads_, weight_roots_);

  const Bindings& bindings = factors().bindings();
  try {
    bindings.require_complete();
  } catch (const Error& error) {
    fail(error.fault(), "factor set {}: {}", set_, error.what());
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
  return {slots.count, workspace.arguments.data(), data,           &active_[slots.first], varied_.data(),
          out,         workspace.scratch.data(),   shared_.data(), &factors().bindings()};
}

// Turns derivatives by the stored numbers into derivatives by the step, in the first columns of their place.
template <class T>
void LaneFactors<T>::apply_retraction_jacobian(size_t argument, const SlotRows<T>& view, size_t first_slot,
                                               T* scratch) const {
  const size_t size = type_of(argument).size();
  const size_t tangent = type_of(argument).tangent_size();
  for (size_t i = 0; i < view.slots * kLanes<T>; ++i) {
    const T* jacobian = &tangents_[factors().variable_set(argument)]
                             .retraction_jacobians[variables(argument, first_slot)[i] * size * tangent];
    for (size_t row = 0; row < view.rows; ++row) {
      T* entries = view.at(i / kLanes<T>, row, columns_[argument]) + i % kLanes<T>;
      std::fill_n(scratch, tangent, T{0});
      for (size_t j = 0; j < size * tangent; ++j)
        scratch[j % tangent] += entries[j / tangent * kLanes<T>] * jacobian[j];
      for (size_t c = 0; c < tangent; ++c) entries[c * kLanes<T>] = scratch[c];
    }
  }
}

template <class T>
void LaneFactors<T>::reserve(size_t slots, LaneWorkspace<T>& workspace) const {
  workspace.inputs.ensure((slots * input_lines_ + kGatherSpill<T>)*kLanes<T>);
  workspace.scratch.ensure(std::max<size_t>(slots * traits().scratch_lines, 1) * kLanes<T>);
  if (workspace.arguments.size() < inputs_.size()) workspace.arguments.resize(inputs_.size());
}

template <class T>
void LaneFactors<T>::hoist(State<T>& state, std::span<LaneWorkspace<T>> workspaces) const {
  constexpr size_t kVariablesPerTask = 1024;
  for (size_t k = 0; k < factors().arity(); ++k) {
    const Argument& argument = factors().signature().arguments[k];
    if (argument.hoisted == 0 || slots() == 0) continue;
    const Buffer<T>& values = state.values[factors().variable_set(k)];
    const size_t count = values.size() / argument.type.size();
    Buffer<T>& table = state.hoisted[set_][k];
    threads_.run_ranges(count, traits_.concurrent ? kVariablesPerTask : count,
                        [&](size_t first, size_t end, size_t worker) {
                          for (; first < end; first += kLanes<T>) {
                            hoist_slot(k, &values[first * argument.type.size()], std::min(kLanes<T>, end - first),
                                       &table[first * argument.hoisted], workspaces[worker]);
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
  uint32_t index[2 * kLanes<T>] = {};
  for (size_t lane = 0; lane < count; ++lane) index[lane] = static_cast<uint32_t>(lane);
  lanes_.gather(values, argument.type.size(), argument.type.size(), index, 1, workspace.inputs.data());
  const T* lines = workspace.rows.data();
  kernel_->hoist(k, batch({0, 1}, workspace.rows.data(), workspace));
  for (size_t lane = 0; lane < count; ++lane) {
    for (size_t term = 0; term < argument.hoisted; ++term) *records++ = lines[term * kLanes<T> + lane];
  }
}

template <class T>
void LaneFactors<T>::evaluate(EvaluationMode mode, const State<T>& state, Range slots, T* out,
                              LaneWorkspace<T>& workspace, const State<T>* first) const {
  const size_t most = traits().batch_slots;
  reserve(std::min(most, slots.count), workspace);
  const SlotRows<T> all = rows(mode, out, slots.count);
  for (size_t done = 0; done < slots.count; done += most) {
    const Range part{slots.first + done, std::min(most, slots.count - done)};
    evaluate_batch(mode, first != nullptr ? *first : state, part, all.at(done, 0, 0), workspace);
    if (first == nullptr) continue;
    workspace.residuals.ensure(part.count * shapes_[0].slot_length * kLanes<T>);
    const SlotRows<T> present = rows(EvaluationMode::residuals, workspace.residuals.data(), part.count);
    evaluate_batch(EvaluationMode::residuals, state, part, present.lines, workspace);
    for (size_t slot = 0; slot < part.count; ++slot) {
      for (size_t row = 0; row < all.rows; ++row)
        std::copy_n(present.at(slot, row, 0), kLanes<T>, all.at(done + slot, row, all.row_length - 1));
    }
  }
  if (mode == EvaluationMode::jacobians && loss_scale_ != 0)
    loss_->reweigh(all, &active_[slots.first], loss_scale_, workspace.loss);
}

template <class T>
void LaneFactors<T>::evaluate_batch(EvaluationMode mode, const State<T>& state, Range slots, T* out,
                                    LaneWorkspace<T>& workspace) const {
  const FactorSet& set = factors();
  const size_t first_lane = slots.first * kLanes<T>;

  T* input = workspace.inputs.data();
  for (size_t k = 0; k < inputs_.size(); ++k) {
    const Input& source = inputs_[k];
    const State<T>& from = source.held && state.anchor != nullptr ? *state.anchor : state;
    const Buffer<T>& table = source.hoisted ? from.hoisted[set_][k] : from.values[source.variable_set];
    const size_t width = source.widths[static_cast<size_t>(mode)];
    if (source.one_variable) {
      lanes_.spread(table.data() + *variables(k, 0) * source.widths[1], width, slots.count, input);
    } else if (width > 0) {
      lanes_.gather(table.data(), source.widths[1], width, variables(k, slots.first), slots.count, input);
    }
    workspace.arguments[k] = input;
    input += slots.count * width * kLanes<T>;
  }

  try {
    kernel_->evaluate(mode, batch(slots, out, workspace));
  } catch (const Error& error) {
    fail(error.fault(), "factor set {}: {}", set_, error.what());
  }

  const SlotRows<T> view = rows(mode, out, slots.count);
  for (size_t k = 0; has_custom_retractions_ && mode == EvaluationMode::jacobians && k < indices_.size(); ++k) {
    if (varied(k) && type_of(k).has_custom_retraction())
      apply_retraction_jacobian(k, view, slots.first, workspace.inputs.data());
  }
  if (mode == EvaluationMode::jacobians && !repeats_.empty()) merge_repeats(view, slots);
  const size_t weight_width = set.weights().width();
  const T* roots = weight_roots_.data() + first_lane * weight_width;
  if (weight_width == 1) lanes_.scale(view, roots);
  if (weight_width > 1) lanes_.multiply(view, roots);

  for (size_t k = 0; mode == EvaluationMode::jacobians && k < indices_.size(); ++k) {
    const Buffer<T>& free = tangents_[inputs_[k].variable_set].free;
    if (free.empty() || !varied(k)) continue;
    const size_t width = type_of(k).tangent_size();
    lanes_.gather(free.data(), width, width, variables(k, slots.first), slots.count, workspace.inputs.data());
    lanes_.mask_columns(view, columns_[k], width, workspace.inputs.data());
  }
  lanes_.clear_inactive(view, &active_[slots.first]);
}

template <class T>
Cost LaneFactors<T>::cost(const State<T>& state, Range slots, LaneWorkspace<T>& workspace) const {
  constexpr size_t kLeastSlotsPerSum = 16;
  const size_t chunk = std::min(slots.count, std::max(kLeastSlotsPerSum, traits().batch_slots));
  const size_t slot_length = shapes_[0].slot_length;
  workspace.rows.ensure(chunk * (slot_length + 1) * kLanes<T>);
  T* norms = &workspace.rows[chunk * slot_length * kLanes<T>];
  Cost cost;
  for (size_t done = 0; done < slots.count; done += chunk) {
    const SlotRows<T> view =
        rows(EvaluationMode::residuals, workspace.rows.data(), std::min(chunk, slots.count - done));
    evaluate(EvaluationMode::residuals, state, {slots.first + done, view.slots}, view.lines, workspace);
    if (loss_scale_ != 0) {
      cost.value += loss_->total(view, &active_[slots.first + done], loss_scale_, workspace.loss) / 2;
    } else {
      lanes_.squared_norms(view, 1, norms);
      cost.value += lanes_.sum(norms, view.slots, 1) / 2;
    }
    if (slot_length > view.rows)
      cost.degenerate_factors += lanes_.sum(view.at(0, view.rows, 0), view.slots, slot_length);
  }
  return cost;
}

template class LaneFactors<float>;
template class LaneFactors<double>;

}  // namespace lsq
