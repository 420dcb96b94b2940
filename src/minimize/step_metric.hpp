// The diagonal matrix D by which steps are damped and measured, as the option `scaling` defines it:
//
//     identity
//     marquardt   the norms of J's columns, so that steps do not depend on the variables' units
//     peak        those norms, but D² at most halves per linearization. A variable whose effect fades cannot run away
#pragma once

#include "minimize/context.hpp"

namespace lsq {

class StepMetric {
 public:
  explicit StepMetric(const Context& context) : context_(context) {}

  void linearization_changed();

  Damping damping(double lambda);

  // A smaller λ would be lost in rounding.
  double least_damping() const;

  // (D x)ᵀ(D y), and ‖D x‖.
  double dot(const Vector& x, const Vector& y) { return context_.space.dot(x, y, diagonal()); }
  double norm(const Vector& x);

  // x ← D⁻² x, which turns a gradient into the direction of steepest ascent in this metric.
  void divide_twice(Vector& x);

 private:
  const Vector* diagonal();  // null for the identity
  Vector& column_norms();

  const Context& context_;
  Vector* norms_ = nullptr;
  bool has_norms_ = false;  // of this linearization
  Vector* peaks_ = nullptr;
};

}  // namespace lsq
