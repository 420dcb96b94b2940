// A refinement. Much of what a step misses lies with the eliminated variables, which are cheap to solve for again where
// it ends (Jeong et al., "Pushing the Envelope of Modern Methods for Bundle Adjustment", 2012).
#pragma once

#include <algorithm>

#include "minimize/guard_step.hpp"

namespace lsq {

class InnerIterations {
 public:
  // `scratch` is overwritten by each round.
  InnerIterations(const Context& context, Vector& scratch) : context_(context), challenger_(context), step_(scratch) {}

  // Improves the candidate for as long as it misses the promised cost by much, and each round lowers its cost.
  void refine(const Iterate& current, double predicted_decrease, const Damping& damping, Iterate& candidate) {
    Eliminator* eliminator = context_.model.eliminator();
    if (eliminator == nullptr) return;
    for (size_t round = 0; round < context_.config.inner_iterations; ++round) {
      if (!is_worth_a_round(current.cost.value, predicted_decrease, candidate.cost.value)) return;
      // A step that took points behind their cameras is better rejected than mended there.
      if (candidate.cost.degenerate_factors > current.cost.degenerate_factors) return;
      if (!step_eliminated_variables(*eliminator, *candidate.point, damping)) return;
      Iterate& refined = challenger_.evaluate(current);
      guard_step(context_, refined.cost.value < candidate.cost.value, *candidate.point, step_, *current.point, refined);
      if (!challenger_.replace_if_better(current, candidate)) return;
    }
  }

 private:
  // A round takes a third of an iteration's time, and can win back no more than the miss.
  bool is_worth_a_round(double cost, double predicted_decrease, double candidate_cost) const {
    constexpr double kTolerableMissOfCost = 0.01;
    constexpr double kTolerableMissOfDecrease = 0.1;
    const double miss = candidate_cost - (cost - predicted_decrease);
    const double tolerable =
        std::min(kTolerableMissOfCost * candidate_cost, kTolerableMissOfDecrease * predicted_decrease);
    return miss > tolerable && candidate_cost > context_.config.target_cost;
  }

  // Writes the challenger's point. Returns false if the evaluator cannot do that cheaply.
  bool step_eliminated_variables(Eliminator& eliminator, const Point& candidate, const Damping& damping) {
    const ScopedTimer timer(context_.timings.substitution);
    const Linearization* linearization = context_.evaluator.linearize_candidate(candidate);
    if (linearization == nullptr) return false;
    eliminator.solve_eliminated(*linearization, damping, step_);
    context_.evaluator.retract(candidate, step_, challenger_.point(), eliminator.eliminated_sets());
    return true;
  }

  const Context& context_;
  Challenger challenger_;
  Vector& step_;
};

}  // namespace lsq
