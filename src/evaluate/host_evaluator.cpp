#include "evaluate/host_evaluator.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "base/memory_limit.hpp"

namespace lsq {
namespace {

constexpr size_t kChunkLines = 4096;  // of Jacobian per task
constexpr size_t kVariablesPerMove = 1024;

template <class T>
void find_free_components(const VariableSet& set, Buffer<T>& free) {
  const bool alike = (set.constant_components() == 0 && !set.is_bounded()) || set.all_constant();
  const size_t tangent = set.type().tangent_size();
  free.resize(alike ? 0 : set.count() * tangent);
  for (size_t variable = 0, i = 0; i < free.size(); ++variable) {
    for (size_t c = 0; c < tangent; ++c) free[i++] = set.is_constant(variable, c) ? 0 : 1;
  }
}

// Keeps the message of the lowest set and factor, whatever order the lanes are in.
class FirstFault {
 public:
  template <class T, class Describe>
  void note(const FactorRows<T>& rows, const Describe& describe) {
    if (message_ && std::tie(rows.set, rows.factor) >= std::tie(set_, factor_)) return;
    set_ = rows.set;
    factor_ = rows.factor;
    message_ = fmt::format("factor set {}, factor {}: {}", set_, factor_, describe());
  }
  const std::optional<std::string>& message() const { return message_; }

 private:
  size_t set_ = 0, factor_ = 0;
  std::optional<std::string> message_;
};

}  // namespace

template <class T>
HostEvaluator<T>::HostEvaluator(const Problem& problem, std::vector<LaneOrder> orders, Target target, Threads& threads)
    : problem_(problem),
      isa_(target.isa),
      threads_(threads),
      tangents_(problem.variable_sets().size()),
      prior_(problem, target.isa),
      workspaces_(threads.count()),
      stored_(problem.factor_sets().size()) {
  const bool natural = orders.empty();
  orders.resize(problem.factor_sets().size());
  factors_.reserve(orders.size());
  for (size_t set = 0; set < orders.size(); ++set) {
    if (natural) natural_order(problem.factor_sets()[set], kLanes<T>, orders[set]);
    factors_.emplace_back(problem, set, std::move(orders[set]), tangents_, target, threads);
  }
  arrange();
}

template <class T>
void HostEvaluator<T>::rearrange(std::span<const LaneOrder> orders) {
  for (size_t set = 0; set < factors_.size(); ++set) factors_[set].rearrange(orders[set]);
  loaded_data_.reset();
  arrange();
}

template <class T>
void HostEvaluator<T>::arrange() {
  for (size_t set = 0; set < tangents_.size(); ++set)
    find_free_components(problem_.variable_sets()[set], tangents_[set].free);
  chunks_.clear();
  for (size_t set = 0; set < factors_.size(); ++set) {
    const LaneFactors<T>& factors = factors_[set];
    const size_t lines = factors.factors().signature().outputs(EvaluationMode::jacobians);
    const size_t step = round_up(ceil_div(kChunkLines, lines), factors.traits().batch_slots);
    for (size_t first = 0; first < factors.slots(); first += step) {
      chunks_.push_back({set, {first, std::min(step, factors.slots() - first)}});
    }
  }
  chunk_costs_.resize(chunks_.size());
}

template <class T>
template <class Body>
void HostEvaluator<T>::for_each_chunk(const Body& body) {
  const auto concurrent = [&](size_t chunk) { return factors_[chunks_[chunk].set].traits().concurrent; };
  bool any_concurrent = false;
  for (size_t chunk = 0; chunk < chunks_.size(); ++chunk) {
    any_concurrent |= concurrent(chunk);
    if (!concurrent(chunk)) body(chunk, size_t{0});
  }
  threads_.run(any_concurrent ? chunks_.size() : 0, [&](size_t chunk, size_t worker) {
    if (concurrent(chunk)) body(chunk, worker);
  });
}

template <class T>
void HostEvaluator<T>::shape(State<T>& state) const {
  state.values.resize(problem_.variable_sets().size());
  for (size_t set = 0; set < state.values.size(); ++set) {
    state.values[set].resize(problem_.variable_sets()[set].values().size());
  }
  state.hoisted.resize(factors_.size());
  for (size_t set = 0; set < factors_.size(); ++set) {
    const FactorSet& factors = factors_[set].factors();
    state.hoisted[set].resize(factors.arity());
    for (size_t k = 0; factors.count() > 0 && k < factors.arity(); ++k) {
      const size_t variables = problem_.variable_sets()[factors.variable_set(k)].count();
      state.hoisted[set][k].ensure(variables * factors.signature().arguments[k].hoisted);
    }
  }
}

template <class T>
void HostEvaluator<T>::hoist(State<T>& state) {
  for (const LaneFactors<T>& factors : factors_) factors.hoist(state, workspaces_);
}

template <class T>
void HostEvaluator<T>::load(State<T>& state) {
  if (loaded_data_ != problem_.data_version()) {
    for (LaneFactors<T>& factors : factors_) factors.load_data();
    loaded_data_ = problem_.data_version();
  }
  prior_.load();
  widen_losses(1);
  shape(state);
  state.anchor = nullptr;
  for (size_t set = 0; set < state.values.size(); ++set) {
    std::ranges::copy(problem_.variable_sets()[set].values(), state.values[set].data());
  }
  hoist(state);
}

template <class T>
void HostEvaluator<T>::widen_losses(double factor) {
  for (LaneFactors<T>& factors : factors_) factors.widen_loss(factor);
}

template <class T>
bool HostEvaluator<T>::move(const State<T>& state, const T* step, State<T>& moved, std::span<const size_t> only) {
  shape(moved);
  bool inside = true;
  for (size_t set = 0; set < state.values.size(); ++set) {
    const VariableSet& variables = problem_.variable_sets()[set];
    if (!only.empty() && std::ranges::count(only, set) == 0) {
      std::ranges::copy(state.values[set], moved.values[set].data());
      continue;
    }
    const Manifold& type = variables.type();
    const size_t share =
        type.has_custom_retraction() ? variables.count() : kVariablesPerMove;  // a callback runs on this thread
    threads_.run_ranges(variables.count(), share, [&](size_t first, size_t end, size_t /*worker*/) {
      type.retract(&state.values[set][first * type.size()], step + tangent_offsets()[set] + first * type.tangent_size(),
                   end - first, &moved.values[set][first * type.size()]);
    });
    inside &= variables.clamp(moved.values[set].data());
  }
  moved.anchor = &state;
  hoist(moved);
  return inside;
}

template <class T>
Cost HostEvaluator<T>::cost(const State<T>& state) {
  for_each_chunk([&](size_t chunk, size_t worker) {
    chunk_costs_[chunk] = factors_[chunks_[chunk].set].cost(state, chunks_[chunk].slots, workspaces_[worker]);
  });
  Cost total{.value = prior_.cost(state)};
  for (const Cost& cost : chunk_costs_) total += cost;
  return total;
}

template <class T>
void HostEvaluator<T>::linearize(const State<T>& state) {
  linearized_ = &state;
  linearize_prior(state);
  if (first() != nullptr) {
    shape(first_);
    for (size_t set = 0; set < state.values.size(); ++set)
      std::ranges::copy(state.values[set], first_.values[set].data());
    prior_.write_origin(first_);
    hoist(first_);
  }
  const State<T>& point = first() != nullptr ? first_ : state;
  for (size_t set = 0; set < tangents_.size(); ++set) {
    const VariableSet& variables = problem_.variable_sets()[set];
    if (!variables.type().has_custom_retraction() || variables.count() == 0) continue;
    tangents_[set].retraction_jacobians.ensure(variables.values().size() * variables.type().tangent_size());
    variables.type().retraction_jacobians(point.values[set].data(), variables.count(),
                                          tangents_[set].retraction_jacobians.data());
  }
  bool any_stored = false;
  for (size_t set = 0; set < factors_.size(); ++set) {
    const LaneFactors<T>& factors = factors_[set];
    if (factors.traits().cheap) {
      stored_[set] = {};
      continue;
    }
    any_stored = true;
    const size_t lines = factors.slots() * factors.factors().signature().outputs(EvaluationMode::jacobians);
    require_memory(static_cast<double>(lines) * kLineBytes, "the Jacobian of a factor set");
    stored_[set].ensure(lines * kLanes<T>);
  }
  if (!any_stored) return;
  for_each_chunk([&](size_t index, size_t worker) {
    const auto& [set, slots] = chunks_[index];
    if (stored_[set].empty()) return;
    T* out = factors_[set].rows(EvaluationMode::jacobians, stored_[set].data(), 0).at(slots.first, 0, 0);
    factors_[set].evaluate(EvaluationMode::jacobians, state, slots, out, workspaces_[worker], first());
  });
}

// A slot here is one or more there, side by side.
template <class T>
const T* HostEvaluator<T>::narrow(size_t set, Range slots, T* out, size_t worker) {
  constexpr size_t kParts = kLanes<T> / kLanes<double>;
  const size_t lines = factors_[set].factors().signature().outputs(EvaluationMode::jacobians);
  precise_rows_[worker].ensure(slots.count * lines * kLanes<T>);
  const double* in =
      precise_->jacobians(set, {slots.first * kParts, slots.count * kParts}, precise_rows_[worker].data(), worker);
  for (size_t part = 0; part < slots.count * kParts; ++part) {
    T* line = out + part / kParts * lines * kLanes<T> + part % kParts * kLanes<double>;
    for (size_t i = 0; i < lines; ++i, in += kLanes<double>, line += kLanes<T>) {
      for (size_t lane = 0; lane < kLanes<double>; ++lane) line[lane] = static_cast<T>(in[lane]);
    }
  }
  return out;
}

template <class T>
SlotRows<T> HostEvaluator<T>::rows_of(EvaluationMode mode, const State<T>* state, const Chunk& chunk) {
  const LaneFactors<T>& factors = factors_[chunk.set];
  if (mode == EvaluationMode::jacobians && !stored_[chunk.set].empty()) {
    const SlotRows<T> all = factors.rows(mode, stored_[chunk.set].data(), 0);
    return factors.rows(mode, all.at(chunk.slots.first, 0, 0), chunk.slots.count);
  }
  LaneWorkspace<T>& workspace = workspaces_[0];
  workspace.rows.ensure(chunk.slots.count * factors.factors().signature().outputs(mode) * kLanes<T>);
  if (mode == EvaluationMode::jacobians) {
    jacobians(chunk.set, chunk.slots, workspace.rows.data(), 0);
  } else {
    factors.evaluate(mode, *state, chunk.slots, workspace.rows.data(), workspace);
  }
  return factors.rows(mode, workspace.rows.data(), chunk.slots.count);
}

template <class T>
template <class Term>
void HostEvaluator<T>::add_to_columns(std::vector<double>& sums, const Term& term) {
  for_each_jacobian([&](const FactorRows<T>& rows) {
    rows.for_each_derivative(problem_, [&](size_t set, size_t variable, size_t c, size_t row, double derivative) {
      const size_t tangent = problem_.variable_sets()[set].type().tangent_size();
      sums[tangent_offsets()[set] + variable * tangent + c] += term(derivative, rows.residual(row));
    });
  });
}

template <class T>
std::vector<double> HostEvaluator<T>::gradient() {
  std::vector<double> sums(tangent_offsets().back());
  prior_.for_each_column([&](const auto& /*block*/, size_t /*component*/, size_t column, size_t index) {
    sums[index] = prior_.gradient()[column];
  });
  add_to_columns(sums, [](double derivative, double residual) { return derivative * residual; });
  return sums;
}

template <class T>
std::vector<double> HostEvaluator<T>::column_squares() {
  std::vector<double> sums(tangent_offsets().back());
  prior_.for_each_column([&](const auto& /*block*/, size_t /*component*/, size_t column, size_t index) {
    sums[index] = prior_.hessian_row(column)[column];
  });
  add_to_columns(sums, [](double derivative, double /*residual*/) { return derivative * derivative; });
  return sums;
}

template <class T>
std::optional<std::string> HostEvaluator<T>::find_bad_residual(const State<T>& state) {
  FirstFault fault;
  for_each_residual(state, [&](const FactorRows<T>& rows) {
    for (size_t row = 0; row < rows.rows; ++row) {
      const T residual = rows.residual(row);
      if (std::isfinite(residual * residual)) continue;
      fault.note(rows, [&] {
        if (std::isfinite(residual)) return fmt::format("residual {} is {}, whose square overflows", row, residual);
        return fmt::format("residual {} is {}", row, std::abs(residual));
      });
    }
  });
  return fault.message();
}

template <class T>
std::optional<std::string> HostEvaluator<T>::find_bad_derivative() {
  FirstFault fault;
  for_each_jacobian([&](const FactorRows<T>& rows) {
    rows.for_each_derivative(problem_, [&](size_t set, size_t variable, size_t component, size_t row, T derivative) {
      if (std::isfinite(derivative)) return;
      fault.note(rows, [&] {
        return fmt::format("the derivative of residual {} by component {} of variable {} in set {} is {}", row,
                           component, variable, set, std::abs(derivative));
      });
    });
  });
  return fault.message();
}

template class HostEvaluator<float>;
template class HostEvaluator<double>;

}  // namespace lsq
