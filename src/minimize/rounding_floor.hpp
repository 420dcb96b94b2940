// How far rounding the values x alone changes the residuals of each part: about ε ‖(‖Jᵢ‖ xᵢ)ᵢ‖. Residuals below that
// are all that is left of an exact fit, and have no direction.
#pragma once

#include <cmath>

#include "minimize/context.hpp"

namespace lsq {

// `scratch` is overwritten.
inline void find_rounding_floors(const Context& context, const Point& point, const Vector& column_norms,
                                 Vector& scratch, std::span<double> floors) {
  constexpr double kRoundings = 4;
  context.evaluator.magnitudes(point, scratch);
  context.parts.dot(scratch, scratch, &column_norms, floors);
  for (double& floor : floors) floor = kRoundings * context.evaluator.epsilon() * std::sqrt(floor);
}

}  // namespace lsq
