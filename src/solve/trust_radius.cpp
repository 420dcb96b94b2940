#include "solve/trust_radius.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace lsq {

// 1 / ‖D δ‖ is nearly linear in λ, so the secant method is quick on it.
std::optional<ModelCostChange> TrustRadius::fit(Search& search, Damping<double>& damping, double least,
                                                Timings& timings) {
  double& lambda = damping.lambda;
  constexpr int kMostSolves = 8;
  constexpr double kLargestChange = 1e3;
  double low = 0;  // the bracket of λ
  double high = std::numeric_limits<double>::infinity();
  double last_lambda = 0;
  for (int solves = 1;; ++solves) {
    const std::optional<ModelCostChange> prediction = search.solve(damping, timings);
    const double last_length = std::exchange(length_, 0);
    if (!prediction) return prediction;
    length_ = search.step_length(damping.scaling);
    const bool undamped = length_ < radius_ && (lambda <= least || -prediction->slope < 1.001 * prediction->curvature);
    if (radius_ == 0 || !std::isnormal(length_) || std::abs(length_ - radius_) <= 0.1 * radius_ || undamped ||
        solves == kMostSolves)
      return prediction;

    (length_ > radius_ ? low : high) = lambda;
    double next = solves == 1
                      ? lambda * std::pow(length_ / radius_, 2)
                      : lambda + (1 / radius_ - 1 / length_) * (lambda - last_lambda) / (1 / length_ - 1 / last_length);
    if (!(next > low && next < high)) next = low == 0 ? 0 : std::sqrt(low * high);
    last_lambda = lambda;
    lambda = std::max(std::clamp(next, lambda / kLargestChange, lambda * kLargestChange), std::min(least, lambda));
  }
}

}  // namespace lsq
