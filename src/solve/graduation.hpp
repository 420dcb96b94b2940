// Graduated non-convexity. A narrow loss ignores most factors at a poor start, so all losses are first widened until
// they hold most residuals, and then narrowed stage by stage to their own scales.
#pragma once

#include <algorithm>
#include <cmath>

namespace lsq {

class Graduation {
 public:
  Graduation() = default;

  // From Search::mean_square_under_losses(). The stages take at most two thirds of `iterations`.
  Graduation(double mean_square, double iterations) {
    const double widest = std::max(1.0, kRootMeanSquares * std::sqrt(mean_square));
    const double affordable = std::floor(2 * iterations / 3 / kStageIterations);
    stages_ = static_cast<int>(std::min(std::ceil(std::log(widest) / std::log(kLeastRatio)), affordable));
    ratio_ = std::pow(widest, 1.0 / std::max(stages_, 1));
  }

  bool active() const { return stages_ > 0; }
  double widening() const { return std::pow(ratio_, stages_); }

  // Counts an iteration, and moves to the next stage if this one is over. True if it did.
  bool advance(bool converged) {
    if (++iterations_ < kStageIterations && !converged) return false;
    iterations_ = 0;
    --stages_;
    return true;
  }

  static constexpr double kStageTolerance = 1e-3;

 private:
  static constexpr double kRootMeanSquares = 3;
  static constexpr double kLeastRatio = 1.5;
  static constexpr int kStageIterations = 5;

  int stages_ = 0;  // still to come before the last, which has the true scales
  int iterations_ = 0;
  double ratio_ = 1;
};

}  // namespace lsq
