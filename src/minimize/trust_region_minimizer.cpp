#include "minimize/trust_region_minimizer.hpp"

#include <cmath>
#include <limits>

#include "base/error.hpp"

namespace lsq {
namespace {

// Descent goes along a step, and against the gradient.
constexpr double kAlong = 1;
constexpr double kAgainst = -1;

}  // namespace

TrustRegionMinimizer::TrustRegionMinimizer(const Context& context, const Iterate& start)
    : context_(context),
      evaluator_(context.evaluator),
      current_(start),
      candidate_{&evaluator_.new_point()},
      step_(context.space.new_vector()),
      metric_(context),
      strategy_(make_strategy(context, metric_, strategy_storage_)),
      acceptance_(evaluator_.epsilon(), start.cost.value),
      has_moving_holds_(evaluator_.has_moving_holds()) {
  if (context.config.geodesic_acceleration) acceleration_.emplace(context, metric_);
  if (context.config.backtracking) backtracking_.emplace(context);
  if (context.config.inner_iterations > 0) {
    // Once there is a candidate, only backtracking needs the step.
    inner_iterations_.emplace(context, backtracking_ ? context.space.new_vector() : step_);
  }
}

Ending TrustRegionMinimizer::run(Monitor& monitor, double cost_tolerance) {
  constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
  ConvergenceTest test(evaluator_, cost_tolerance, context_.config.step_tolerance);
  while (true) {
    if (const std::optional<Ending> limit = monitor.reason_to_stop()) return *limit;
    Iteration iteration{.trial_cost = kNaN, .gain_ratio = kNaN, .accepted = false};
    const std::optional<Ending> ending = iterate(test, iteration);
    iteration.cost = current_.cost.value;
    iteration.degenerate_factors = current_.cost.degenerate_factors;
    monitor.record(iteration, ending);
    if (ending) return *ending;
  }
}

std::optional<Ending> TrustRegionMinimizer::iterate(ConvergenceTest& test, Iteration& iteration) {
  // A step within the trust region.
  if (linearization_ == nullptr) linearize();
  const std::optional<Proposal> proposal = compute_step();
  iteration.damping = strategy_.lambda();
  if (!proposal) return handle_failed_step(test);
  const ModelCostChange& change = proposal->change;
  if (acceleration_ && !acceleration_->refine(current_, change, *candidate_.point, step_)) return shrink_region(test);

  // The candidate that it leads to, and how well the model foresaw that.
  evaluate_candidate();
  if (inner_iterations_)
    inner_iterations_->refine(current_, change.decrease(), metric_.damping(strategy_.lambda()), candidate_);
  const double cost = current_.cost.value;
  const StepQuality quality = acceptance_.judge(cost, candidate_.cost.value, change.decrease(), test.cost_tolerance());
  const Stall stall = test.find_stall(current_, *candidate_.point, quality);
  iteration.trial_cost = candidate_.cost.value;
  iteration.gain_ratio = quality.gain_ratio;
  iteration.accepted = quality.accepted;

  // The next trust region.
  std::optional<Ending> failure;
  bool widened = false;
  if (stall != Stall::none && test.blames_region(*proposal, quality)) {
    widened = strategy_.widen_region();
  } else if (quality.accepted) {
    strategy_.step_accepted(quality.gain_ratio);
  } else {
    failure = shrink_region(test);
  }

  // The next point.
  if (backtracking_ && stall == Stall::none && Backtracking::has_overshot(cost, change, quality.gain_ratio)) {
    backtracking_->refine(current_, change, step_, candidate_);
    iteration.accepted = candidate_.cost.value < cost;
  }
  const double candidate_cost = candidate_.cost.value;
  if (iteration.accepted) move_to_candidate();

  // Whether this is the end. Held arguments that have moved along may have changed the cost once more. If the target is
  // met, the monitor says so.
  const bool settled = !iteration.accepted || test.is_negligible(std::abs(current_.cost.value - candidate_cost), cost);
  const bool meets_target = current_.cost.value <= context_.config.target_cost;
  if (stall != Stall::none && !widened && settled && !meets_target) return ending_for(stall);
  return failure;  // which as a rule is empty
}

void TrustRegionMinimizer::restart() {
  current_.cost = evaluator_.cost(*current_.point, *current_.point);
  linearization_ = nullptr;
  strategy_.restart();
}

// Pins the components that descent would take out of their bounds.
void TrustRegionMinimizer::linearize() {
  Stopwatch watch;
  linearization_ = &evaluator_.linearize(*current_.point);
  context_.timings.evaluation += watch.lap();
  if (evaluator_.touches_bounds()) {
    if (gradient_ == nullptr) gradient_ = &context_.space.new_vector();
    context_.model.linearize(*linearization_);
    context_.model.gradient(*gradient_);
    evaluator_.pin(*gradient_, kAgainst);
  }
  linearization_changed();
}

void TrustRegionMinimizer::linearization_changed() {
  context_.model.linearize(*linearization_);
  metric_.linearization_changed();
  strategy_.linearization_changed();
}

// A step that would take further components out of their bounds is found again with those pinned.
std::optional<Proposal> TrustRegionMinimizer::compute_step() {
  while (true) {
    const std::optional<Proposal> proposal = strategy_.compute_step(step_);
    has_step_ = proposal && std::isfinite(proposal->change.decrease());
    if (!has_step_) return std::nullopt;
    if (!evaluator_.pin(step_, kAlong)) return proposal;
    linearization_changed();
  }
}

// More damping mends a matrix that is not positive definite, but not a derivative that is not finite.
std::optional<Ending> TrustRegionMinimizer::handle_failed_step(ConvergenceTest& test) {
  const std::optional<std::string> fault = evaluator_.find_bad_derivative();
  if (!fault) return shrink_region(test);
  if (!has_moved_) fail(Fault::numeric, "at the start, {}", *fault);
  failure_ = *fault;
  return Ending{Termination::failed, failure_};
}

void TrustRegionMinimizer::evaluate_candidate() {
  const ScopedTimer timer(context_.timings.evaluation);
  evaluator_.retract(*current_.point, step_, *candidate_.point, {});
  candidate_.cost = evaluator_.cost(*candidate_.point, *current_.point);
}

std::optional<Ending> TrustRegionMinimizer::shrink_region(ConvergenceTest& test) {
  test.step_rejected();
  if (strategy_.step_rejected()) return std::nullopt;
  return Ending{Termination::failed, "no damping gives a step that lowers the cost"};
}

// Held arguments move now too, which may change the cost.
void TrustRegionMinimizer::move_to_candidate() {
  std::swap(current_, candidate_);
  if (has_moving_holds_) current_.cost.value = evaluator_.cost(*current_.point, *current_.point).value;
  linearization_ = nullptr;
  has_moved_ = true;
}

// A candidate that was accepted was swapped for the last point, whose cost is finite.
Ending TrustRegionMinimizer::ending_for(Stall stall) {
  if (!std::isfinite(candidate_.cost.value)) {
    const std::optional<std::string> fault = evaluator_.find_bad_residual(*candidate_.point, *current_.point);
    failure_ = fmt::format("even the shortest step leads to {}", fault.value_or("an overflow"));
    return {Termination::failed, failure_};
  }
  const bool flat = stall == Stall::cost;
  return {Termination::converged, flat ? "the cost has stopped falling" : "the values have stopped moving"};
}

}  // namespace lsq
