// A refinement. Residuals that stay large add curvature that JᵀJ lacks, as tension does in a mesh. Steps then overshoot
// but point the right way, and one try at a shorter length costs an evaluation and no factorization.
#pragma once

#include <algorithm>

#include "minimize/context.hpp"

namespace lsq {

class Backtracking {
 public:
  explicit Backtracking(const Context& context) : context_(context), spare_{&context.evaluator.new_point()} {}

  // A step that promises most of the cost does not leave large residuals, and has missed for another reason.
  static bool has_overshot(double cost, const ModelCostChange& change, double gain_ratio) {
    constexpr double kOvershootRatio = 0.5;
    constexpr double kMostOfTheCost = 0.75;
    return gain_ratio < kOvershootRatio && change.decrease() < kMostOfTheCost * cost;
  }

  // Tries the minimum of the parabola through both costs and the slope, and keeps the better point. Scales the step.
  void refine(const Iterate& current, const ModelCostChange& change, Vector& step, Iterate& candidate) {
    constexpr double kShortestLength = 0.1;  // a steeper wall is no parabola
    const double length = change.slope / (2 * (current.cost.value + change.slope - candidate.cost.value));
    Stopwatch watch;
    context_.space.scale(std::max(kShortestLength, length), step, step);
    context_.evaluator.retract(*current.point, step, *spare_.point, {});
    context_.timings.evaluation += watch.lap();
    replace_if_better(context_, current, spare_, candidate);
  }

 private:
  const Context& context_;
  Iterate spare_;
};

}  // namespace lsq
