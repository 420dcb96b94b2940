// The diagonal matrix D by which steps are damped and measured, as the option `scaling` defines it:
//
//     identity
//     marquardt   the norms of J's columns, so that steps do not depend on the variables' units
//     peak        those norms, but D follows a falling one slowly. A variable whose effect fades cannot run away
//
// The norms come with each damped solve, so that goes through here.
#pragma once

#include "minimize/context.hpp"

namespace lsq {

class StepMetric {
 public:
  explicit StepMetric(const Context& context);

  void linearization_changed();

  // LinearModel::solve(). The second has a λ for each part, and gives the cost change of each.
  std::optional<ModelCostChange> solve(double lambda, Vector& step);
  bool solve(std::span<const double> lambdas, Vector& step, std::span<ModelCostChange> changes);

  Damping damping(double lambda) const { return {lambda, damping_.scale, damping_.floor}; }

  // That of the last solve, for the same variables at another point.
  Damping last_damping() const { return damping_; }

  // A smaller λ would be lost in rounding.
  double least_damping() const;

  // A bound on the largest (Dᵢ / ‖Jᵢ‖)² of a part, by which λ understates the damping of a column that has faded.
  double fading(size_t part);

  // From the next solve on, D starts anew at the column norms.
  void forget_peaks(size_t part);

  // Whether a column of the part has the norm 0, and once had another. Its square may only have underflowed.
  bool has_lost_column(size_t part);

  // See rounding_floor.hpp. `point` is that of the linearization.
  double rounding_floor(size_t part, const Point& point);
  bool is_exact_fit(size_t part, const Point& point, double cost);

  // (D x)ᵀ(D y), and ‖D x‖.
  double dot(const Vector& x, const Vector& y) { return context_.space.dot(x, y, diagonal()); }
  double norm(const Vector& x);

  // x ← D⁻² x, which turns a gradient into the direction of steepest ascent in this metric.
  void divide_twice(Vector& x);

 private:
  void lower_floor();
  void clear_forgotten_peaks();
  const Vector* diagonal();  // null for the identity
  const Vector& column_norms();
  const Vector& gradient();
  Vector& made(Vector*& vector) const;

  const Context& context_;
  Damping damping_;
  Vector* floor_ = nullptr;  // under scaling=peak, what is left of the earlier norms. At first it is 0

  // Each is made when it is first needed.
  Vector *norms_ = nullptr, *diagonal_ = nullptr, *gradient_ = nullptr, *lambdas_ = nullptr;
  Vector *scratch_ = nullptr, *second_scratch_ = nullptr;
  PerPart<double> fadings_, lost_columns_, rounding_floors_, cost_floors_, dots_;
  PerPart<double> kept_peaks_;  // 0 for a part whose peaks are to be forgotten, and else 1
  bool has_peaks_to_forget_ = false;
  PerPart<double> largest_lambdas_;  // of this linearization

  // What is known of this linearization.
  bool has_norms_ = false, has_diagonal_ = false, has_gradient_ = false, has_fadings_ = false,
       has_lost_columns_ = false, has_rounding_floors_ = false, has_cost_floors_ = false;
};

}  // namespace lsq
