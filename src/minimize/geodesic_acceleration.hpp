// A refinement that bends a step along a curved valley (Transtrum and Sethna, "Improvements to the Levenberg-Marquardt
// algorithm for nonlinear least-squares minimization", 2012).
//
// Let r″ be the second derivative of the residuals along δ. The damped system gives an acceleration a from r″ as it
// gave δ from r, and the step becomes δ + a / 2. At a probe h δ away the linear model misses the residuals by ½ h² r″,
// so a is 2 / h² times the second-order correction for that probe.
//
// With a loss, r is the reweighted residual, whose weights stay those of the linearization.
#pragma once

#include <cmath>

#include "minimize/step_metric.hpp"

namespace lsq {

class GeodesicAcceleration {
 public:
  GeodesicAcceleration(const Context& context, StepMetric& metric)
      : context_(context),
        metric_(metric),
        to_probe_(context.space.new_vector()),
        correction_(context.space.new_vector()) {}

  // Returns false if the path bends too much for the step to be trusted. `probe` is scratch.
  bool refine(const Iterate& current, const ModelCostChange& change, Point& probe, Vector& step) {
    constexpr double kProbeLength = 0.1;      // h
    constexpr double kMostBend = 0.75;        // 2 ‖a‖ / ‖δ‖, as in the paper
    constexpr double kClearOfRounding = 1e4;  // the acceleration magnifies an error in the residuals by 2 / h²

    // A second difference means nothing if the residuals or the values change in their last digits only, or if a bound
    // has stopped the probe.
    const double squared_residuals = 2 * current.cost.value;
    if (change.curvature < std::sqrt(context_.model.epsilon()) * squared_residuals) return true;
    if (std::sqrt(change.curvature) < kClearOfRounding * metric_.rounding_floor(0, *current.point)) return true;
    Evaluator& evaluator = context_.evaluator;
    context_.space.scale(kProbeLength, step, to_probe_);
    if (!evaluator.retract(*current.point, to_probe_, probe, {})) return true;

    if (!context_.model.solve_correction(probe, to_probe_, correction_)) return true;
    constexpr double kToAcceleration = 2 / (kProbeLength * kProbeLength);
    const bool is_gentle = 2 * kToAcceleration * metric_.norm(correction_) <= kMostBend * metric_.norm(step);
    if (is_gentle) context_.space.combine(1, step, kToAcceleration / 2, correction_, step);
    return is_gentle;
  }

 private:
  const Context& context_;
  StepMetric& metric_;
  Vector& to_probe_;
  Vector& correction_;
};

}  // namespace lsq
