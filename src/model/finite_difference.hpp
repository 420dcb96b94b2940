#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

namespace lsq {

// The half-width of a central difference at x. ∛ε balances truncation against rounding where the function varies on
// the scale of x. The step never falls below √ε, so it survives a tiny x, nor exceeds ∛ε by more than the rounding of
// x demands, so it stays local far from the origin.
template <class S>
S difference_step(S x) {
  static const S root = std::sqrt(std::numeric_limits<S>::epsilon());
  static const S cube_root = std::cbrt(std::numeric_limits<S>::epsilon());
  return std::max({root, cube_root * std::min(std::abs(x), S{1}), root * std::abs(x)});
}

}  // namespace lsq
