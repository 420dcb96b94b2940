#include "minimize/minimize.hpp"

#include <cmath>
#include <limits>

#include "base/error.hpp"
#include "minimize/graduation.hpp"
#include "minimize/trust_region_minimizer.hpp"

namespace lsq {

Iterate evaluate_start(Evaluator& evaluator, Timings& timings) {
  Stopwatch watch;
  Point& point = evaluator.new_point();
  evaluator.load(point);
  timings.analysis += watch.lap();
  const Cost cost = evaluator.cost(point, point);
  timings.evaluation += watch.lap();
  if (!std::isfinite(cost.value))
    fail(Fault::numeric, "at the start, {}", evaluator.find_bad_residual(point, point).value_or("the cost overflows"));
  return {&point, cost};
}

void record_start(const Iterate& start, Monitor& monitor) {
  constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
  const Cost& cost = start.cost;
  monitor.record({cost.value, cost.value, kNaN, kNaN, true, cost.degenerate_factors}, std::nullopt);
}

Minimum minimize(const Context& context, const Iterate& start, Monitor& monitor) {
  if (context.config.graduation) return run_graduated(context, start, monitor);
  TrustRegionMinimizer minimizer(context, start);
  minimizer.run(monitor, context.config.cost_tolerance);
  return minimizer.minimum();
}

}  // namespace lsq
