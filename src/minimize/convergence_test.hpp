// Decides whether a step is negligible, and whether that means convergence.
//
// Each rule compares a cost with a cost, or a change of a value with another change of the same value. None changes
// when variables or residuals get other units or another origin.
#pragma once

#include <algorithm>

#include "minimize/context.hpp"
#include "minimize/step_acceptance.hpp"
#include "minimize/strategy.hpp"

namespace lsq {

enum class Stall { none, cost, values };  // what has stopped changing

class ConvergenceTest {
 public:
  ConvergenceTest(Evaluator& evaluator, double cost_tolerance, double step_tolerance)
      : evaluator_(evaluator), cost_tolerance_(cost_tolerance), step_tolerance_(step_tolerance) {}

  double cost_tolerance() const { return cost_tolerance_; }

  bool is_negligible(double change, double cost) const {
    return change <= std::max(cost_tolerance_, evaluator_.epsilon()) * cost;
  }

  // The cost stalls where a step neither promises nor brings more than the tolerance.
  Stall find_stall(const Iterate& current, const Point& candidate, const StepQuality& quality) const {
    const double cost = current.cost.value;
    const bool flat =
        is_negligible(std::abs(quality.predicted_decrease), cost) && is_negligible(quality.actual_decrease, cost);
    const bool stalled = quality.below_noise ? !quality.accepted : flat;
    if (stalled) return Stall::cost;
    const bool still = evaluator_.is_close(*current.point, candidate, step_tolerance_, evaluator_.epsilon());
    return still ? Stall::values : Stall::none;
  }

  // A stall proves nothing if the trust region held the step back, unless the region has earned its size: a step was
  // rejected, and this one does not show the model to be good again.
  bool blames_region(const Proposal& proposal, const StepQuality& quality) const {
    const bool model_is_good = quality.accepted && quality.gain_ratio > kGoodGainRatio;
    return proposal.held_back && (!has_seen_rejection_ || model_is_good);
  }

  void step_rejected() { has_seen_rejection_ = true; }

 private:
  Evaluator& evaluator_;
  double cost_tolerance_, step_tolerance_;
  bool has_seen_rejection_ = false;
};

}  // namespace lsq
