// An outer loop: graduated non-convexity. A narrow loss ignores most factors at a poor start, so all losses are first
// widened until they hold most residuals, and then narrowed stage by stage to their own scales.
#pragma once

#include "minimize/minimize.hpp"

namespace lsq {

// The widenings ratioⁿ, …, ratio¹ of the stages before the last.
struct GraduationSchedule {
  static constexpr size_t kStageIterations = 5;

  // From the mean of ‖r / scale‖² at the start. The stages take at most two thirds of the iterations.
  GraduationSchedule(double mean_square, size_t max_iterations);

  int stages;
  double ratio;
};

// The monitor sees the true costs throughout, and the losses are left at their own scales.
Minimum run_graduated(const Context& context, const Iterate& start, Monitor& monitor);

}  // namespace lsq
