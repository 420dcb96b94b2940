#include "solve/trust_radius.hpp"

#include <cmath>
#include <limits>

namespace lsq {

template <class T>
void TrustRadius<T>::linearize() {
  const std::span<const size_t> offsets = objective_.tangent_offsets();
  squares_.assign(offsets.back(), scaling_ == Scaling::identity ? 1 : 0);
  if (scaling_ == Scaling::identity) return;
  const Problem& problem = objective_.problem();
  objective_.with_prior([&](const auto& prior) {
    prior.for_each_column([&](const auto& /*block*/, size_t /*component*/, size_t column, size_t index) {
      squares_[index] = prior.hessian_row(column)[column];
    });
  });
  objective_.for_each_jacobian([&](const FactorRows<T>& rows) {
    rows.for_each_derivative(problem, [&](size_t set, size_t variable, size_t c, size_t /*row*/, double derivative) {
      squares_[offsets[set] + variable * problem.variable_sets()[set].type().tangent_size() + c] +=
          derivative * derivative;
    });
  });
}

// 1 / ‖D δ‖ is nearly linear in λ, so the secant method is quick on it.
template <class T>
std::optional<Prediction> TrustRadius<T>::fit(double& lambda, double least, const Buffer<T>& step,
                                              const std::function<std::optional<Prediction>()>& solve) {
  constexpr int kMostSolves = 8;
  constexpr double kLargestChange = 1e3;
  double low = 0;  // the bracket of λ
  double high = std::numeric_limits<double>::infinity();
  double last_lambda = 0;
  for (int solves = 1;; ++solves) {
    const std::optional<Prediction> prediction = solve();
    const double last_length = std::exchange(length_, 0);
    if (!prediction) return prediction;
    for (size_t i = 0; i < squares_.size(); ++i) length_ += squares_[i] * step[i] * step[i];
    length_ = std::sqrt(length_);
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

template class TrustRadius<float>;
template class TrustRadius<double>;

}  // namespace lsq
