// Derivatives through a pole. In v / (1 + x / k) at k = 0 the denominator is infinite, and yet the slope by k is v / x.
#pragma once

#include "model/formula/term.hpp"

namespace lsq::formula {

// The change of 1 / u where u is infinite, and none elsewhere. Only a denominator that varies gives one: an
// exponential that overflows, or a division by data of zero, stays infinite nearby.
Term reciprocal_change_at_pole(Term u);

}  // namespace lsq::formula
