#include "minimize/step_metric.hpp"

#include <cmath>

namespace lsq {

// With elimination this is a pass over the factors, so it waits until the norms are needed.
Vector& StepMetric::column_norms() {
  if (norms_ == nullptr) norms_ = &context_.space.new_vector();
  if (!has_norms_) context_.model.column_norms(*norms_);
  has_norms_ = true;
  return *norms_;
}

void StepMetric::linearization_changed() {
  has_norms_ = false;
  if (context_.config.scaling != Scaling::peak) return;
  if (peaks_ == nullptr) peaks_ = &context_.space.new_vector();
  const double decay = std::sqrt(0.5);
  context_.space.maximum(decay, *peaks_, column_norms(), *peaks_);
}

const Vector* StepMetric::diagonal() {
  if (context_.config.scaling == Scaling::identity) return nullptr;
  return context_.config.scaling == Scaling::peak ? peaks_ : &column_norms();
}

Damping StepMetric::damping(double lambda) {
  if (context_.config.scaling == Scaling::identity) return {lambda, Damping::Scale::identity};
  if (context_.config.scaling == Scaling::peak) return {lambda, Damping::Scale::given, peaks_};
  return {lambda, Damping::Scale::column_norms};
}

// The identity has no relation to the size of JᵀJ, so its limit only keeps λ from underflowing.
double StepMetric::least_damping() const {
  constexpr double kLeastIdentityDamping = 1e-32;
  return context_.config.scaling == Scaling::identity ? kLeastIdentityDamping : context_.model.least_damping();
}

double StepMetric::norm(const Vector& x) { return std::sqrt(dot(x, x)); }

void StepMetric::divide_twice(Vector& x) {
  const Vector* scale = diagonal();
  if (scale == nullptr) return;
  context_.space.divide(x, *scale, x);
  context_.space.divide(x, *scale, x);
}

}  // namespace lsq
