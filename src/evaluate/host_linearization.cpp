#include "evaluate/host_linearization.hpp"

#include <cmath>

#include "base/memory_limit.hpp"

namespace lsq {

template <class T>
HostLinearization<T>::HostLinearization(LaneProblem<T>& problem)
    : problem_(problem),
      tangents_(problem.problem().variable_sets().size()),
      stored_(problem.problem().factor_sets().size()),
      blocks_(stored_.size()) {
  reset_active_components();
}

// A set needs no mask if all its components are active, or if it is not varied at all.
template <class T>
void HostLinearization<T>::reset_active_components() {
  for (size_t set = 0; set < tangents_.size(); ++set) {
    const VariableSet& variables = problem_.problem().variable_sets()[set];
    const size_t tangent = variables.type().tangent_size();
    const bool always_active = variables.constant_components() == 0 && !variables.is_bounded();
    const size_t masked = always_active || variables.all_constant() ? 0 : variables.count();
    Buffer<T>& active = tangents_[set].active;
    active.resize(masked * tangent);
    for (size_t variable = 0; variable < masked; ++variable) {
      for (size_t c = 0; c < tangent; ++c) active[variable * tangent + c] = variables.is_constant(variable, c) ? 0 : 1;
    }
  }
}

template <class T>
void HostLinearization<T>::copy_active_components(const HostLinearization& other) {
  for (size_t set = 0; set < tangents_.size(); ++set) {
    const Buffer<T>& active = other.tangents_[set].active;
    tangents_[set].active.resize(active.size());
    std::ranges::copy(active, tangents_[set].active.data());
  }
}

template <class T>
void HostLinearization<T>::linearize(const State<T>& state) {
  linearize_priors(state);
  linearize_lanes(state, state);
}

template <class T>
void HostLinearization<T>::linearize_priors(const State<T>& state) {
  const std::span<PriorFactor<T>> priors = problem_.priors();
  if (priors_.size() < priors.size()) priors_.resize(priors.size());
  dense_factors_.clear();
  for (size_t i = 0; i < priors.size(); ++i)
    dense_factors_.push_back(priors[i].linearize(state, tangents_, first_estimates_, priors_[i]));
}

template <class T>
void HostLinearization<T>::linearize_lanes(const State<T>& state, const State<T>& anchor) {
  at_ = {&state, &anchor, tangents_};
  if (first_estimates_ && !problem_.problem().priors().empty()) find_first_estimate(state);
  find_retraction_jacobians(at_.first_estimate != nullptr ? first_estimate_ : state);
  store_jacobians();
}

template <class T>
void HostLinearization<T>::find_first_estimate(const State<T>& state) {
  problem_.shape(first_estimate_);
  for (size_t set = 0; set < state.values.size(); ++set)
    std::ranges::copy(state.values[set], first_estimate_.values[set].data());
  write_prior_origins(problem_.problem(), first_estimate_);
  problem_.hoist(first_estimate_);
  at_.first_estimate = &first_estimate_;
}

template <class T>
void HostLinearization<T>::find_retraction_jacobians(const State<T>& state) {
  for (size_t set = 0; set < tangents_.size(); ++set) {
    const VariableSet& variables = problem_.problem().variable_sets()[set];
    if (!variables.type().has_custom_retraction() || variables.count() == 0) continue;
    Buffer<T>& jacobians = tangents_[set].retraction_jacobians;
    jacobians.ensure(variables.values().size() * variables.type().tangent_size());
    variables.type().retraction_jacobians(state.values[set].data(), variables.count(), jacobians.data());
  }
}

template <class T>
void HostLinearization<T>::store_jacobians() {
  constexpr EvaluationMode kMode = EvaluationMode::jacobians;
  bool any_stored = false;
  for (size_t set = 0; set < stored_.size(); ++set) {
    std::optional<FactorBlocks<T>>& blocks = blocks_[set];
    if (problem_.factors(set).has_blocks(at_)) {
      if (!blocks) blocks.emplace();
      blocks->shape(problem_.structure().layout(set));
      any_stored = true;
    } else {
      blocks.reset();
    }
    if (blocks || problem_.factors(set).traits().cheap) {
      stored_[set] = {};
      continue;
    }
    any_stored = true;
    const LaneLayout<T>& layout = problem_.structure().layout(set);
    const size_t lines = layout.slots() * layout.lines_per_slot(kMode);
    require_memory(static_cast<double>(lines) * kLineBytes, "the Jacobian of a factor set");
    stored_[set].ensure(lines * kLanes<T>);
  }
  if (!any_stored) return;
  problem_.for_each_chunk([&](size_t /*index*/, const Chunk& chunk, size_t worker) {
    const LaneFactors<T>& factors = problem_.factors(chunk.set);
    if (std::optional<FactorBlocks<T>>& blocks = blocks_[chunk.set]) {
      for (size_t slot = chunk.slots.first; slot < chunk.slots.first + chunk.slots.count; ++slot)
        factors.evaluate_blocks(at_, slot, *blocks, problem_.workspace(worker));
    }
    if (stored_[chunk.set].empty()) return;
    T* out = &stored_[chunk.set][chunk.slots.first * factors.layout().lines_per_slot(kMode) * kLanes<T>];
    factors.evaluate(kMode, at_, chunk.slots, out, problem_.workspace(worker));
  });
}

template <class T>
const T* HostLinearization<T>::rows(size_t set, Range slots, T* space, size_t worker) const {
  constexpr EvaluationMode kMode = EvaluationMode::jacobians;
  assert(at_.state != nullptr);
  const LaneFactors<T>& factors = problem_.factors(set);
  if (!stored_[set].empty()) return &stored_[set][slots.first * factors.layout().lines_per_slot(kMode) * kLanes<T>];
  if (const FactorBlocks<T>* stored = blocks(set)) {
    stored->write_lanes(slots, space);
  } else {
    factors.evaluate(kMode, at_, slots, space, problem_.workspace(worker));
  }
  return space;
}

template <class T>
void HostLinearization<T>::evaluate_probe(const Point& probe, ProbeResiduals<T>& out) const {
  const auto& probe_state = unwrap<const State<T>>(probe);
  const auto line_count = [&](size_t set, size_t slots) {
    return slots * problem_.problem().factor_sets()[set].signature().residual_size;
  };
  out.sets.resize(stored_.size());
  for (size_t set = 0; set < out.sets.size(); ++set)
    out.sets[set].resize(line_count(set, problem_.structure().layout(set).slots()) * kLanes<T>);
  problem_.for_each_chunk([&](size_t /*index*/, const Chunk& chunk, size_t worker) {
    T* lines = &out.sets[chunk.set][line_count(chunk.set, chunk.slots.first) * kLanes<T>];
    problem_.factors(chunk.set).evaluate_probe(probe_state, state(), chunk.slots, lines, problem_.workspace(worker));
  });

  out.dense.resize(0);
  out.dense_gradients.resize(0);
  for (size_t i = 0; i < dense_factors_.size(); ++i) {
    const size_t first_row = out.dense.size();
    const size_t first_column = out.dense_gradients.size();
    out.dense.resize(first_row + dense_factors_[i].rows);
    out.dense_gradients.resize(first_column + dense_factors_[i].columns());
    problem_.priors()[i].evaluate_probe(probe_state, priors_[i], out.dense.data() + first_row,
                                        out.dense_gradients.data() + first_column);
  }
}

template <class T>
std::optional<std::string> HostLinearization<T>::find_bad_derivative() const {
  FirstFault fault;
  for_each_factor([&](const FactorRows<T>& rows) {
    rows.for_each_derivative([&](size_t set, size_t variable, size_t component, size_t row, T derivative) {
      if (std::isfinite(derivative)) return;
      fault.note(rows, [&] {
        return fmt::format("the derivative of residual {} by component {} of variable {} in set {} is {}", row,
                           component, variable, set, std::abs(derivative));
      });
    });
  });
  return fault.message();
}

template class HostLinearization<float>;
template class HostLinearization<double>;

}  // namespace lsq
