// How far rounding the values x alone changes the residuals of each part: about ε ‖(‖Jᵢ‖ xᵢ)ᵢ‖. Residuals below that
// are all that is left of an exact fit, and have no direction.
#pragma once

#include <algorithm>
#include <cmath>

#include "minimize/context.hpp"

namespace lsq {

// With the column norms as `slopes`, that change. With the gradient, the change of the cost. `scratch` is overwritten.
inline void find_rounding_floors(const Context& context, const Point& point, const Vector& slopes, Vector& scratch,
                                 std::span<double> floors) {
  constexpr double kRoundings = 4;
  context.evaluator.magnitudes(point, scratch);
  context.parts.dot(scratch, scratch, &slopes, floors);
  for (double& floor : floors) floor = kRoundings * context.evaluator.epsilon() * std::sqrt(floor);
}

// A stiff factor has a high floor, and yet says nothing of the other residuals if its own is 0. So a column counts only
// as far as it has a cosine with the residuals, which for rounding errors in m rows is about 1 / √m.
inline double relevant_floor(double of_residuals, double of_cost, double cost) {
  constexpr double kLeastFullCosine = 0.03;
  return cost > 0 ? std::min(of_residuals, of_cost / (kLeastFullCosine * std::sqrt(2 * cost))) : of_residuals;
}

}  // namespace lsq
