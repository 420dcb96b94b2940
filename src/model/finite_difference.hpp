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

// What a central difference saw of a function, each as the largest over its outputs.
template <class S>
struct DifferenceProbe {
  S change = 0;     // |f(x + h) − f(x − h)|
  S bend = 0;       // |f(x + h) − 2 f(x) + f(x − h)|
  S magnitude = 0;  // |f(x)|

  void add(S behind, S centre, S ahead) {
    const S second = std::abs((ahead - centre) + (behind - centre));
    change = std::max(change, std::abs(ahead - behind));
    bend = std::isfinite(second) ? std::max(bend, second) : std::numeric_limits<S>::infinity();
    magnitude = std::isfinite(centre) ? std::max(magnitude, std::abs(centre)) : std::numeric_limits<S>::infinity();
  }

  // Whether this probe with a shorter step is the better one. Curvature fades with the step and noise does not, but a
  // coarsely rounded function turns flat.
  bool improves_on(const DifferenceProbe& first) const {
    if (!std::isfinite(bend)) return false;
    if (change == 0 && bend == 0) return 2 * first.bend >= first.change;
    return 4 * bend <= first.bend && 2 * (change + bend) <= first.change + first.bend;
  }
};

// The step for a function that varies on a much shorter scale than `step` presumes, or 0 if that step will do. The
// scale is L = |f′ / f″|, and ∛(ε max(|x|, L) L²) balances the truncation (h / L)² against the rounding of x.
template <class S>
S shorter_difference_step(S x, S step, const DifferenceProbe<S>& probe, const DifferenceProbe<S>& first) {
  constexpr S kEpsilon = std::numeric_limits<S>::epsilon();
  static const S tolerated_bend = std::pow(kEpsilon, S{0.2});  // of the change; the truncation is about its square
  static const S negligible_bend = 8 * std::sqrt(kEpsilon);    // of the value, as at an ordinary extremum
  constexpr S kLeastGain = 2;                                  // in the step, for two more evaluations
  if (first.bend <= negligible_bend * probe.magnitude) return 0;
  if (probe.change == 0 && probe.bend == 0) return 0;
  // A step across a whole peak, or out of the domain, shows only that the scale is shorter.
  S scale = step / 2 * (probe.bend < probe.change ? probe.change / probe.bend : 1);
  // An inflection does not bend. But its slope cannot last beyond the whole rise that the first step saw.
  const S rise = first.change + first.bend;
  if (2 * rise * step < probe.change * difference_step(x)) scale = std::min(scale, step * rise / probe.change);
  if (2 * scale * tolerated_bend >= step) return 0;
  const S rounding = kEpsilon * std::max(std::abs(x), scale);
  const S shorter = std::max(scale * std::cbrt(rounding / scale), 2 * rounding);
  return kLeastGain * shorter < step ? shorter : 0;
}

}  // namespace lsq
