#include "evaluate/lane_problem.hpp"

#include <algorithm>
#include <cmath>

namespace lsq {

template <class T>
LaneProblem<T>::LaneProblem(const Problem& problem, std::vector<LaneOrder> orders, Target target, Threads& threads)
    : structure_(problem, std::move(orders), target.isa, threads), workspaces_(threads.count()) {
  factors_.reserve(problem.factor_sets().size());
  for (size_t set = 0; set < problem.factor_sets().size(); ++set)
    factors_.emplace_back(structure_.layout(set), target, threads);
  cut_into_chunks();
}

template <class T>
void LaneProblem<T>::rearrange(std::span<const LaneOrder> orders) {
  loaded_data_.reset();
  structure_.rearrange(orders);
  for (LaneFactors<T>& factors : factors_) factors.follow_layout();
  cut_into_chunks();
}

// Unlike the chunks of the structure, these hold whole batches of their model, which for a callback may be large.
template <class T>
void LaneProblem<T>::cut_into_chunks() {
  chunks_.clear();
  for (const LaneFactors<T>& factors : factors_) {
    const LaneLayout<T>& layout = factors.layout();
    const size_t wanted = ceil_div(kLinesPerChunk, layout.lines_per_slot(EvaluationMode::jacobians));
    const size_t step = round_up(wanted, factors.traits().batch_slots);
    for (size_t first = 0; first < layout.slots(); first += step)
      chunks_.push_back({layout.set(), {first, std::min(step, layout.slots() - first)}});
  }
  chunk_costs_.resize(chunks_.size());
}

template <class T>
void LaneProblem<T>::load_factors() {
  if (loaded_data_ != problem().data_version()) {
    for (LaneFactors<T>& factors : factors_) factors.load_data();
    loaded_data_ = problem().data_version();
  }
  widen_losses(1);
  use_surrogate_losses(false);
}

template <class T>
void LaneProblem<T>::load_priors() {
  const size_t count = problem().priors().size();
  while (priors_.size() < count) priors_.emplace_back(problem(), priors_.size(), structure_.isa());
  loaded_priors_ = count;
  for (PriorFactor<T>& prior : priors()) prior.load();
}

template <class T>
void LaneProblem<T>::load_values(State<T>& state) {
  assert(loaded_data_ == problem().data_version());
  shape(state);
  for (size_t set = 0; set < state.values.size(); ++set)
    std::ranges::copy(problem().variable_sets()[set].values(), state.values[set].data());
  hoist(state);
}

template <class T>
void LaneProblem<T>::load(State<T>& state) {
  load_factors();
  load_priors();
  load_values(state);
}

template <class T>
void LaneProblem<T>::shape(State<T>& state) const {
  const std::span<const VariableSet> sets = problem().variable_sets();
  state.values.resize(sets.size());
  for (size_t set = 0; set < sets.size(); ++set) state.values[set].resize(sets[set].values().size());
  state.hoisted.resize(factors_.size());
  state.doubled_costs.resize(factors_.size());
  state.prior_costs.resize(problem().priors().size());
  for (size_t set = 0; set < factors_.size(); ++set) {
    const FactorSet& factors = problem().factor_sets()[set];
    state.hoisted[set].resize(factors.arity());
    if (factors.count() == 0) continue;
    if (keeps_factor_costs_) state.doubled_costs[set].ensure(structure_.layout(set).slots() * kLanes<T>);
    for (size_t k = 0; k < factors.arity(); ++k)
      state.hoisted[set][k].ensure(sets[factors.variable_set(k)].count() * factors.signature().arguments[k].hoisted);
  }
}

template <class T>
void LaneProblem<T>::hoist(State<T>& state) {
  for (const LaneFactors<T>& factors : factors_) factors.hoist(state, workspaces_);
}

template <class T>
void LaneProblem<T>::widen_losses(double factor) {
  for (LaneFactors<T>& factors : factors_) factors.widen_loss(factor);
}

template <class T>
void LaneProblem<T>::use_surrogate_losses(bool on) {
  for (LaneFactors<T>& factors : factors_) factors.use_surrogate_loss(on);
}

template <class T>
bool LaneProblem<T>::stores_jacobians() const {
  const auto is_stored = [](const LaneFactors<T>& one) { return !one.traits().cheap && one.layout().slots() > 0; };
  return std::ranges::any_of(factors_, is_stored);
}

template <class T>
bool LaneProblem<T>::retract(const State<T>& from, const T* step, State<T>& to, std::span<const size_t> only_sets) {
  constexpr size_t kVariablesPerTask = 1024;
  assert(&from != &to);
  shape(to);
  bool inside = true;
  for (size_t set = 0; set < from.values.size(); ++set) {
    if (!only_sets.empty() && std::ranges::count(only_sets, set) == 0) {
      std::ranges::copy(from.values[set], to.values[set].data());
      continue;
    }
    const VariableSet& variables = problem().variable_sets()[set];
    const Manifold& type = variables.type();
    const T* steps = step + problem().tangent_offsets()[set];
    // A caller's retraction is one task, and so runs on this thread.
    const size_t per_task = type.has_custom_retraction() ? variables.count() : kVariablesPerTask;
    structure_.threads().run_ranges(variables.count(), per_task, [&](size_t first, size_t end, size_t /*worker*/) {
      type.retract(&from.values[set][first * type.size()], steps + first * type.tangent_size(), end - first,
                   &to.values[set][first * type.size()]);
    });
    inside &= variables.clamp(to.values[set].data());
  }
  hoist(to);
  return inside;
}

// The chunks' costs are summed in order, which gives the same bits on any number of threads.
template <class T>
Cost LaneProblem<T>::cost(const State<T>& state, const State<T>& anchor) {
  for_each_chunk([&](size_t index, const Chunk& chunk, size_t worker) {
    T* doubled_costs = keeps_factor_costs_ ? state.doubled_costs[chunk.set].data() : nullptr;
    chunk_costs_[index] = factors_[chunk.set].cost({&state, &anchor}, chunk.slots, workspaces_[worker], doubled_costs);
  });
  Cost total;
  state.prior_costs.resize(loaded_priors_);
  for (size_t i = 0; i < loaded_priors_; ++i) {
    state.prior_costs[i] = priors_[i].cost(state);
    total.value += state.prior_costs[i];
  }
  for (const Cost& cost : chunk_costs_) total += cost;
  return total;
}

template <class T>
std::optional<std::string> LaneProblem<T>::find_bad_residual(const State<T>& state, const State<T>& anchor) {
  FirstFault fault;
  for_each_residual(state, anchor, [&](const FactorRows<T>& rows) {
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

template class LaneProblem<float>;
template class LaneProblem<double>;

}  // namespace lsq
