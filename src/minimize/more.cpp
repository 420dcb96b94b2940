#include "minimize/more.hpp"

#include <limits>

namespace lsq {

bool More::fits_radius(const ModelCostChange& change) const {
  constexpr double kTolerance = 0.1;
  constexpr double kNearlyUndamped = 1.001;  // −slope / curvature, which is 1 for the Gauss-Newton step
  if (radius_ == 0 || !std::isnormal(length_)) return true;
  if (std::abs(length_ - radius_) <= kTolerance * radius_) return true;
  const bool undamped = lambda() <= metric_.least_damping() || -change.slope < kNearlyUndamped * change.curvature;
  return length_ < radius_ && undamped;
}

// 1 / ‖D δ‖ is nearly linear in λ, so the secant method is quick on it.
bool More::compute_step(Vector& step, std::span<Proposal> proposals) {
  constexpr int kMostSolves = 8;
  constexpr double kLargestChange = 1e3;  // of λ in one solve, since a secant can point anywhere
  double low = 0;                         // the bracket of λ
  double high = std::numeric_limits<double>::infinity();
  double last_lambda = 0;
  for (int solves = 1;; ++solves) {
    const double last_length = length_;
    const double lambda = damped_.lambda();
    const std::optional<ModelCostChange> change = metric_.solve(lambda, step);
    length_ = change ? metric_.norm(step) : 0;
    if (!change) return false;
    proposals[0] = damped_proposal(*change, lambda);
    if (fits_radius(*change) || solves == kMostSolves) return true;

    if (length_ > radius_) {
      low = lambda;
    } else {
      high = lambda;
    }
    double next = lambda * std::pow(length_ / radius_, 2);
    if (solves > 1)
      next = lambda + (1 / radius_ - 1 / length_) * (lambda - last_lambda) / (1 / length_ - 1 / last_length);
    const bool in_bracket = next > low && next < high;
    if (!in_bracket) next = low == 0 ? 0 : std::sqrt(low * high);
    next = std::clamp(next, lambda / kLargestChange, lambda * kLargestChange);
    last_lambda = lambda;
    damped_.set_lambda(std::max(next, std::min(metric_.least_damping(), lambda)));
  }
}

void More::step_accepted(double gain_ratio) {
  radius_ = length_;
  if (gain_ratio < kPoorGainRatio) radius_ /= 2;
  if (gain_ratio > kGoodGainRatio) radius_ *= 2;
  damped_.step_accepted(gain_ratio);
}

bool More::step_rejected() {
  radius_ = length_ / damped_.growth();
  return damped_.step_rejected();
}

bool More::widen_region() {
  radius_ = 0;
  return damped_.widen_region();
}

void More::restart(double lambda) {
  radius_ = 0;
  damped_.restart(lambda);
}

}  // namespace lsq
