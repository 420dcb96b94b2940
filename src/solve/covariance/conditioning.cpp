#include "solve/covariance/conditioning.hpp"

#include "linalg/power_iteration.hpp"

namespace lsq {
namespace {

constexpr int kPowerIterations = 6;

Vectors as_vector(const double* x, size_t length) { return Vectors(ConstView<double>::row_major(x, length, 1)); }

void copy_vector(const Vectors& from, double* x) {
  for (size_t i = 0; i < from.length(); ++i) x[i] = from.view()(i, 0);
}

}  // namespace

Samples::Samples(const InverseRoot& root)
    : root_(&root), vectors_(root.multiply(Vectors::random(root.size(), kLanes<double>))) {}

double Samples::magnification(std::span<const double> weights) const {
  double sum = 0;
  for (size_t c = 0; c < weights.size(); ++c) sum += weights[c] * weights[c] * variance(c);
  return std::sqrt(sum);
}

double Samples::kept_magnification(std::span<const double> weights) const {
  double sum = 0;
  for (const size_t c : root_->kept_components()) sum += weights[c] * weights[c] * variance(c);
  return std::sqrt(sum);
}

double largest_magnification(const InverseRoot& root, const Vectors& gauge, std::span<const double> weights,
                             std::vector<double>* direction) {
  Vectors null(gauge.view());
  null.scale_rows(weights.first(null.length()));
  null.orthonormalize(root.vectors());
  const auto project = [&](Vectors& x) {
    if (null.count() > 0) subtract_projection(null, x.view(), root.routines());
  };
  Eigenpair<double> largest = power_iteration<double>(weights.size(), kPowerIterations, [&](double* given) {
    Vectors x = as_vector(given, weights.size());
    project(x);
    x.scale_rows(weights);
    x = root.multiply(root.multiply_transposed(x));
    x.scale_rows(weights);
    project(x);
    copy_vector(x, given);
  });
  if (direction != nullptr) *direction = std::move(largest.vector);
  return std::sqrt(largest.value);
}

double condition_number(const InverseRoot& root, const Vectors& gauge) {
  const StoredJacobian& jacobian = root.jacobian();
  std::vector<double> inverse_norms;
  for (const double norm : jacobian.norms()) inverse_norms.push_back(norm > 0 ? 1 / norm : 0);
  const Eigenpair<double> largest = power_iteration<double>(inverse_norms.size(), kPowerIterations, [&](double* given) {
    Vectors x = as_vector(given, inverse_norms.size());
    x.scale_rows(inverse_norms);
    x = jacobian.multiply_transposed(jacobian.multiply(x));
    x.scale_rows(inverse_norms);
    copy_vector(x, given);
  });
  return std::max(1.0, std::sqrt(largest.value) * largest_magnification(root, gauge, jacobian.norms()));
}

}  // namespace lsq
