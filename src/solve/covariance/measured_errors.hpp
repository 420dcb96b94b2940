// The rounding errors E of a Jacobian, as a RoundingProbe has measured them.
//
// The norms of E's columns bound ‖E v‖, but loosely: an error that a factor's columns share cancels along a weak
// direction just as they do. So those norms only propose null vectors, and E v itself decides.
#pragma once

#include "solve/covariance/inverse_root.hpp"
#include "solve/rounding_probe.hpp"

namespace lsq {

class MeasuredErrors {
 public:
  // `squares` is what the probe has just measured.
  MeasuredErrors(const StoredJacobian& jacobian, const LaneProblem<double>& lanes, const Elimination& elimination,
                 const RoundingProbe<double>& probe, std::span<const double> squares);

  std::span<const double> noise() const { return noise_; }  // per column, with the Jacobian's own

  // A basis of the same directions, in which the noise along each combination of unit length is 1.
  Vectors normalize(const Vectors& directions, InverseRoot& root) const;

 private:
  std::vector<double> noise_;
  StoredJacobian above_, middle_, below_;
};

}  // namespace lsq
