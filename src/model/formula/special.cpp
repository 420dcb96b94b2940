#include "model/formula/special.hpp"

#include <numbers>

namespace lsq::formula {
namespace {

// From here on, this many levels of erfcx's continued fraction are exact to rounding. Before it, the rounding of x²
// costs the product exp(x²) erfc(x) a few units in the last place at most.
constexpr double kFractionStart = 4;
constexpr int kFractionLevels = 26;

// k in Laplace's √π erfcx(x) = 1 / (x + k), k = (1/2) / (x + (2/2) / (x + (3/2) / (x + …))). The levels are scaled by
// 1 / x and kept as a numerator and a denominator, so nothing overflows and there is one division for all.
Term fraction_tail(Term x) {
  const Term inverse = 1 / x;
  const Term inverse_square = inverse * inverse;
  Term numerator = 1;
  Term denominator = 1;
  for (int level = kFractionLevels; level > 1; --level) {
    const Term next = denominator + 0.5 * level * inverse_square * numerator;
    numerator = denominator;
    denominator = next;
  }
  return 0.5 * inverse * numerator / denominator;
}

}  // namespace

// The exponential is at most 1, so neither tail overflows or cancels.
Term logistic(Term a) {
  const Term x = a.held();
  const Term small = exp(-abs(x));
  const Term upper = 1 / (1 + small);
  const Term lower = small * upper;
  return bounded(leveling_function(a, choose(Op::if_less, x, 0, lower, upper), lower * upper));
}

// The derivative 2 x erfcx(x) − 2 / √π cancels in the tail, where it equals −2 k erfcx(x).
Term erfcx(Term a) {
  const Term x = a.held();
  const Term near = exp(x * x) * apply(Math::erfc, x);
  const Term tail = fraction_tail(x);
  const Term far = std::numbers::inv_sqrtpi / (x + tail);
  const Term near_slope = 2 * (x * near - std::numbers::inv_sqrtpi);
  return leveling_function(a, choose(Op::if_less, x, kFractionStart, near, far),
                           choose(Op::if_less, x, kFractionStart, near_slope, -2 * tail * far));
}

}  // namespace lsq::formula
