// Graduated non-convexity. A narrow loss ignores most factors at a poor start, so all losses are first widened until
// they hold most residuals, and then narrowed stage by stage to their own scales.
#pragma once

#include <algorithm>
#include <cmath>

#include "problem/objective.hpp"

namespace lsq {

class Graduation {
 public:
  Graduation() = default;

  // The stages take at most two thirds of `iterations`.
  template <class T>
  Graduation(Objective<T>& objective, const State<T>& state, double iterations) {
    double sum = 0;
    double count = 0;
    objective.for_each_residual(state, [&](const FactorRows<T>& rows) {
      const Loss& loss = rows.lanes.factors().loss();
      for (size_t row = 0; loss.model && row < rows.rows; ++row) sum += std::pow(rows.residual(row) / loss.scale, 2);
      count += loss.model ? 1 : 0;
    });
    const double widest = std::max(1.0, kRootMeanSquares * std::sqrt(sum / std::max(count, 1.0)));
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
