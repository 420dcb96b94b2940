#include "minimize/graduation.hpp"

#include <algorithm>
#include <cmath>

#include "minimize/trust_region_minimizer.hpp"

namespace lsq {
namespace {

// Stands between the minimizer and the solve's monitor for one stage. A stage that converges, or has had its
// iterations, does not end the solve.
class StageMonitor final : public Monitor {
 public:
  StageMonitor(Evaluator& evaluator, const TrustRegionMinimizer& minimizer, Monitor& outer, double widening)
      : evaluator_(evaluator), minimizer_(minimizer), outer_(outer), widening_(widening) {}

  void record(const Iteration& iteration, const std::optional<Ending>& ending) override {
    ++iterations_;
    const Point& point = *minimizer_.current().point;
    Iteration truth = iteration;
    evaluator_.widen_losses(1);
    truth.cost = evaluator_.cost(point, point).value;
    evaluator_.widen_losses(widening_);
    const bool failed = ending && ending->termination == Termination::failed;
    outer_.record(truth, failed ? ending : std::nullopt);
  }

  std::optional<Ending> reason_to_stop() override {
    if (iterations_ == GraduationSchedule::kStageIterations) return Ending{Termination::converged};
    const std::optional<Ending> reason = outer_.reason_to_stop();
    outer_has_stopped_ = reason.has_value();
    return reason;
  }

  bool ends_the_solve(const Ending& ending) const {
    return outer_has_stopped_ || ending.termination == Termination::failed;
  }

 private:
  Evaluator& evaluator_;
  const TrustRegionMinimizer& minimizer_;
  Monitor& outer_;
  double widening_;
  size_t iterations_ = 0;
  bool outer_has_stopped_ = false;
};

}  // namespace

GraduationSchedule::GraduationSchedule(double mean_square, size_t max_iterations) {
  constexpr double kRootMeanSquares = 3;  // the widest loss holds residuals up to this many
  constexpr double kLeastRatio = 1.5;     // finer stages would only cost iterations
  const double widest = std::max(1.0, kRootMeanSquares * std::sqrt(mean_square));
  const size_t two_thirds = 2 * max_iterations / 3;
  const size_t affordable = two_thirds / kStageIterations;
  const double wanted = std::ceil(std::log(widest) / std::log(kLeastRatio));
  stages = static_cast<int>(std::min(wanted, static_cast<double>(affordable)));
  ratio = std::pow(widest, 1.0 / std::max(stages, 1));
}

Minimum run_graduated(const Context& context, const Iterate& start, Monitor& monitor) {
  constexpr double kStageTolerance = 1e-3;  // a stage only has to come near its minimum
  Evaluator& evaluator = context.evaluator;
  Point& copy = evaluator.new_point();
  evaluator.retract(*start.point, context.space.new_vector(), copy, {});
  TrustRegionMinimizer minimizer(context, {&copy, start.cost});
  const Evaluator::SquaresUnderLosses squares = evaluator.squares_under_losses(*minimizer.current().point);
  const GraduationSchedule schedule(squares.sum / std::max(squares.factors, 1.0), context.config.max_iterations);

  std::optional<Ending> ending;
  for (int stage = schedule.stages; stage > 0; --stage) {
    const double widening = std::pow(schedule.ratio, stage);
    evaluator.widen_losses(widening);
    minimizer.restart();
    StageMonitor stage_monitor(evaluator, minimizer, monitor, widening);
    const Ending of_stage = minimizer.run(stage_monitor, kStageTolerance);
    if (!stage_monitor.ends_the_solve(of_stage)) continue;
    ending = of_stage;
    break;
  }
  evaluator.widen_losses(1);
  minimizer.restart();
  if (!ending) minimizer.run(monitor, context.config.cost_tolerance);

  // Wide losses can have led uphill.
  const Iterate& best = minimizer.current().cost.value > start.cost.value ? start : minimizer.current();
  return {best.point, best.cost.value, minimizer.last_step()};
}

}  // namespace lsq
