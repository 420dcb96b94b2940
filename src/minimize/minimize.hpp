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
  const Vector* last_step;                                       // see TrustRegionMinimizer::last_step()
  double optimality = std::numeric_limits<double>::quiet_NaN();  // the worst of all parts
  std::span<const PartOutcome> parts;                            // empty for one part
  const Vector* faults = nullptr;  // after a failure, not zero for the components at fault
  bool is_held_back = false;       // whether the least damping that the solver bears has still shortened steps
};

// Loads the problem's values, and refuses a cost that is not finite.
Iterate evaluate_start(Evaluator& evaluator, Timings& timings);

// Tells the monitor of iteration 0.
void record_start(const Iterate& start, Monitor& monitor);

// Runs the minimizer, inside the outer loop that the configuration asks for. The monitor learns how it ended.
Minimum minimize(const Context& context, const Iterate& start, Monitor& monitor);

}  // namespace lsq
