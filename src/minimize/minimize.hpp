// One solve, from the problem's values to the best point.
#pragma once

#include <string>

#include "minimize/context.hpp"
#include "minimize/monitor.hpp"

namespace lsq {

// Its point and vector last until the evaluator's next solve begins.
struct Minimum {
  Point* point;
  double cost;
  const Vector* last_step;  // see TrustRegionMinimizer::last_step()
};

// Loads the problem's values, refuses a cost that is not finite, and tells the monitor.
Iterate evaluate_start(Evaluator& evaluator, Monitor& monitor, Timings& timings);

// Runs the minimizer, inside the outer loop that the configuration asks for. The monitor learns how it ended.
Minimum minimize(const Context& context, const Iterate& start, Monitor& monitor);

}  // namespace lsq
