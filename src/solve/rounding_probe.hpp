// Measures the rounding errors in a Jacobian. Cancellation within a model makes them far larger than ε: those of
// inverse(a) * b grow with the distance of a and b from the origin.
//
// With a shift d of a few units in the last place, the second difference J(x + d) − 2 J(x) + J(x − d) has nothing left
// of the smooth part of J. What remains is the rounding of three evaluations, with 6 times the variance of one.
#pragma once

#include <array>

#include "evaluate/host_linearization.hpp"

namespace lsq {

template <class T>
class RoundingProbe {
 public:
  explicit RoundingProbe(LaneProblem<T>& lanes) : lanes_(lanes) {}

  // Per component of a step: the squared norm of the errors in its column, over the factors in lanes. The result lasts
  // until the next call.
  std::span<const double> measure(const State<T>& state);

  // Those of the last measurement: above x, at x, and below. They leave out the priors.
  const std::array<HostLinearization<T>, 3>& linearizations() const { return linearizations_; }

 private:
  void shift(const State<T>& state, T sign, State<T>& shifted);
  void add_chunk(const Chunk& chunk);

  LaneProblem<T>& lanes_;
  State<T> above_, below_;
  std::array<HostLinearization<T>, 3> linearizations_{HostLinearization<T>(lanes_), HostLinearization<T>(lanes_),
                                                      HostLinearization<T>(lanes_)};
  std::array<Buffer<T>, 3> spaces_;
  Buffer<T> difference_;
  Buffer<double> error_squares_, column_squares_;
};

inline constexpr double kVariancesInDifference = 6;

// Rounding is random, so a true null vector can leave a few times the typical error. A noise level is this many.
inline constexpr double kNoiseMargin = 32;

}  // namespace lsq
