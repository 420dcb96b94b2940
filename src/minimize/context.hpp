#pragma once

#include "base/scoped_timer.hpp"
#include "evaluate/evaluator.hpp"
#include "linear/linear_model.hpp"

namespace lsq {

// All that the minimizer and its parts see of a problem. It lasts for one solve, and so do they.
struct Context {
  Evaluator& evaluator;
  TangentSpace& space;
  LinearModel& model;
  const MinimizerConfig& config;
  Timings& timings;
};

// A point with its cost.
struct Iterate {
  Point* point;
  Cost cost;
};

// For the refinements: evaluates `spare`, which was made from `current`, and swaps it for the candidate if it is
// better.
inline bool replace_if_better(const Context& context, const Iterate& current, Iterate& spare, Iterate& candidate) {
  const ScopedTimer timer(context.timings.evaluation);
  spare.cost = context.evaluator.cost(*spare.point, *current.point);
  if (!(spare.cost.value < candidate.cost.value)) return false;  // also for a NaN
  std::swap(spare, candidate);
  return true;
}

}  // namespace lsq
