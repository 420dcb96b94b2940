#include "minimize/graduation.hpp"

#include <algorithm>
#include <cmath>

#include "minimize/descent.hpp"

namespace lsq {
namespace {

// An attempt of the descent outwards has two stages, which must fit into the last third of the iterations.
size_t outward_stage_iterations(size_t max_iterations) {
  constexpr size_t kEnough = 10;  // what one stage leaves undone, the next takes up
  return std::min(kEnough, max_iterations / 6);
}

void descend_outwards(Descent& descent, Point& checkpoint, size_t max_iterations) {
  // Rejected factors add a large constant to the cost, beside which real progress looks small.
  constexpr double kStageTolerance = 1e-4;
  // A wide surrogate also takes in the few outliers that the solution can be bent to fit, which lowers the cost by up
  // to about a hundredth. A group of inliers that was left out brings more.
  constexpr double kLeastGain = 0.02;

  const size_t iterations = outward_stage_iterations(max_iterations);
  const auto under_surrogate = [&](double widening) { return Stage{true, widening, iterations, kStageTolerance}; };
  const Stage under_true_losses{false, 1, iterations, kStageTolerance};

  // Below the losses' own scales, an outlier that a poor start happens to fit is too weak to hold its place.
  descent.run_stage(under_surrogate(0.25));
  descent.run_stage(under_surrogate(0.5));
  descent.run_stage(under_true_losses);

  for (const double widening : {2, 4, 8, 16}) {
    if (descent.is_interrupted() || descent.iterations() >= 2 * max_iterations / 3) break;
    const double before = descent.cost();
    descent.save_checkpoint(checkpoint);
    descent.run_stage(under_surrogate(widening));
    descent.run_stage(under_true_losses);
    if (descent.is_interrupted()) break;
    const double after = descent.cost();
    if (after < (1 - kLeastGain) * before) continue;
    descent.return_to_checkpoint();
    if (after > (1 + kLeastGain) * before) break;  // the outliers have begun to pull
  }
  descent.finish();
}

void descend_inwards(Descent& descent, const GraduationSchedule& schedule) {
  constexpr double kStageTolerance = 1e-3;  // a stage only has to come near its minimum
  for (int stage = schedule.stages; stage > 0; --stage)
    descent.run_stage({false, std::pow(schedule.ratio, stage), GraduationSchedule::kStageIterations, kStageTolerance});
  descent.finish();
}

Iterate copy_of_start(const Context& context, const Iterate& start) {
  Point& copy = context.evaluator.new_point();
  context.evaluator.retract(*start.point, context.space.new_vector(), copy, {});
  return {&copy, start.cost};
}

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
  const size_t max_iterations = context.config.max_iterations;
  const Evaluator::SquaresUnderLosses squares = context.evaluator.squares_under_losses(*start.point);
  const GraduationSchedule schedule(squares.sum / std::max(squares.factors, 1.0), max_iterations);
  const bool goes_outwards = squares.factors > 0 && outward_stage_iterations(max_iterations) > 0;
  const bool goes_inwards = schedule.stages > 0;

  // All take their memory now, so that a later solve does not allocate however far it gets.
  Descent outwards(context, copy_of_start(context, start), monitor, !goes_inwards);
  Descent inwards(context, copy_of_start(context, start), monitor, true);
  Descent plain(context, start, monitor, !goes_outwards && !goes_inwards);
  Point& checkpoint = context.evaluator.new_point();

  plain.finish();
  const Descent* latest = &plain;
  if (goes_outwards && !latest->is_interrupted()) {
    outwards.compete_with(latest->best());
    descend_outwards(outwards, checkpoint, max_iterations);
    latest = &outwards;
  }
  if (goes_inwards && !latest->is_interrupted()) {
    inwards.compete_with(latest->best());
    descend_inwards(inwards, schedule);
    latest = &inwards;
  }

  const Descent::Result best = latest->best();
  // A target that the very last iteration met is a better reason than the limit.
  if (!latest->is_interrupted() && best.ending && best.ending->termination == Termination::max_iterations)
    monitor.reason_to_stop();
  return best.minimum;
}

}  // namespace lsq
