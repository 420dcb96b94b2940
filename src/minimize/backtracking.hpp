// A refinement. Residuals that stay large add curvature that JᵀJ lacks, as tension does in a mesh. Steps then overshoot
// but point the right way, and one try at a shorter length costs an evaluation and no factorization.
#pragma once

#include <algorithm>

#include "minimize/context.hpp"

namespace lsq {

class Backtracking {
 public:
  explicit Backtracking(const Context& context) : context_(context), challenger_(context) {}

  // A step that promises most of the cost does not leave large residuals, and has missed for another reason.
  static bool has_overshot(double cost, const ModelCostChange& change, double gain_ratio) {
    constexpr double kOvershootRatio = 0.5;
    constexpr double kMostOfTheCost = 0.75;
    return gain_ratio < kOvershootRatio && change.decrease() < kMostOfTheCost * cost;
  }

  // The minimum of the parabola through both costs and the slope, as a fraction of the step.
  static double best_length(double cost, const ModelCostChange& change, double candidate_cost) {
    constexpr double kShortestLength = 0.1;  // a steeper wall is no parabola
    return std::max(kShortestLength, change.slope / (2 * (cost + change.slope - candidate_cost)));
  }

  // Scales each part's step, and keeps the better of its two points.
  void refine(const Iterate& current, std::span<const double> lengths, Vector& step, Iterate& candidate) {
    Stopwatch watch;
    context_.parts.scale(lengths, step, step);
    context_.evaluator.retract(*current.point, step, challenger_.point(), {});
    context_.timings.evaluation += watch.lap();
    challenger_.evaluate(current);
    challenger_.replace_if_better(current, candidate);
  }

 private:
  const Context& context_;
  Challenger challenger_;
};

}  // namespace lsq
