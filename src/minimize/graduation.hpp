// An outer loop: graduated non-convexity. A redescending loss has many minima, and no one schedule finds the best, so
// up to three descents leave the same start, and the lowest true cost wins:
//
//     plain      the true losses alone. It runs first, so no limit can leave the result above it.
//     outwards   for gross outliers beside trusted factors, such as false loop closures beside odometry. A narrow
//                surrogate whose weights fall as ‖r‖⁻⁴ but never vanish lets the factors that nearly fit pull first,
//                which brings their neighbours within reach. Wider ones then try for groups that were left out.
//     inwards    for a start at which all residuals are large. The losses are widened until they hold most residuals,
//                and narrowed stage by stage. Its first stage is least squares, which gross outliers ruin for good.
#pragma once

#include "minimize/minimize.hpp"

namespace lsq {

// The widenings ratioⁿ, …, ratio¹ of the descent inwards.
struct GraduationSchedule {
  static constexpr size_t kStageIterations = 5;

  // From the mean of ‖r / scale‖² at the start. The stages take at most two thirds of the iterations.
  GraduationSchedule(double mean_square, size_t max_iterations);

  int stages;
  double ratio;
};

// The most iterations of a whole solve. Each descent has max_iterations, since the plain one may need them all.
inline size_t total_iteration_limit(const MinimizerConfig& config) {
  constexpr size_t kDescents = 3;
  return config.graduation ? kDescents * config.max_iterations : config.max_iterations;
}

// The monitor sees the true costs throughout, and the true losses are left in place.
Minimum run_graduated(const Context& context, const Iterate& start, Monitor& monitor);

}  // namespace lsq
