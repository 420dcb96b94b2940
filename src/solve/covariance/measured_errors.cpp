#include "solve/covariance/measured_errors.hpp"

namespace lsq {

MeasuredErrors::MeasuredErrors(const StoredJacobian& jacobian, const LaneProblem<double>& lanes,
                               const Elimination& elimination, const RoundingProbe<double>& probe,
                               std::span<const double> squares)
    : noise_(jacobian.noise_with_rounding(squares)),
      above_(lanes, elimination, probe.linearizations()[0]),
      middle_(lanes, elimination, probe.linearizations()[1]),
      below_(lanes, elimination, probe.linearizations()[2]) {}

// [V; E V] is made orthonormal, with the Jacobian's own noise as the weights of V and the margin as those of E V.
Vectors MeasuredErrors::normalize(const Vectors& directions, InverseRoot& root) const {
  Vectors difference = above_.multiply(directions);
  difference.add(-2, middle_.multiply(directions));
  difference.add(1, below_.multiply(directions));

  const size_t components = directions.length();
  Vectors stacked(components + difference.length(), directions.count());
  root.small_qr().copy(directions.view(), stacked.view().row_range(0, components));
  root.small_qr().copy(difference.view(), stacked.view().from(components, 0));
  std::vector<double> weights(stacked.length(), kNoiseMargin / std::sqrt(kVariancesInDifference));
  std::ranges::copy(root.jacobian().noise(), weights.begin());
  stacked.orthonormalize(root.vectors(), weights);
  return Vectors(ConstView<double>(stacked.view().row_range(0, components)));
}

}  // namespace lsq
