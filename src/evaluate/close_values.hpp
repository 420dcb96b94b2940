#pragma once

#include <algorithm>
#include <cmath>

#include "problem/problem.hpp"

namespace lsq {

// Evaluator::is_close() for value i of the set.
inline bool is_value_close(const VariableSet& variables, size_t i, double from, double to, double tolerance,
                           double rounding) {
  double distance = std::abs(from - variables.values()[i]);
  if (variables.is_bounded()) distance = std::min({distance, from - variables.lower()[i], variables.upper()[i] - from});
  return std::abs(to - from) <= tolerance * std::max(distance, 0.0) + rounding * std::abs(from);  // false for a NaN
}

}  // namespace lsq
