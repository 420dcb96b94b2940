#include "minimize/trust_region_minimizer.hpp"

#include <cmath>
#include <limits>

#include "base/error.hpp"
#include "minimize/guard_step.hpp"

namespace lsq {
namespace {

// Descent goes along a step, and against the gradient.
constexpr double kAlong = 1;
constexpr double kAgainst = -1;

}  // namespace

TrustRegionMinimizer::TrustRegionMinimizer(const Context& context, const Iterate& start)
    : context_(context),
      evaluator_(context.evaluator),
      parts_(context.parts),
      current_(start),
      candidate_{&evaluator_.new_point()},
      step_(context.space.new_vector()),
      acceptances_(parts_, StepAcceptance(0, 0)),
      proposals_(parts_),
      costs_(parts_),
      candidate_costs_(parts_),
      lengths_(parts_),
      is_close_(parts_),
      is_accepted_(parts_),
      is_uphill_(parts_),
      metric_(context),
      strategy_(make_strategy(context, metric_, strategy_storage_)),
      stopping_(context, metric_, strategy_, costs_, proposals_),
      has_moving_holds_(evaluator_.has_moving_holds()) {
  const MinimizerConfig& config = context.config;
  if (config.acceleration != Acceleration::none) acceleration_.emplace(context, metric_);
  if (config.backtracking) backtracking_.emplace(context);
  if (config.watchdog) watchdog_.emplace(context);
  if (config.inner_iterations > 0) {
    // Once there is a candidate, only backtracking needs the step.
    inner_iterations_.emplace(context, backtracking_ ? context.space.new_vector() : step_);
  }
}

Ending TrustRegionMinimizer::run(Monitor& monitor, double cost_tolerance) {
  constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
  begin_run(cost_tolerance);
  while (true) {
    std::optional<Ending> ending = monitor.reason_to_stop();
    if (!ending) {
      Iteration iteration{.trial_cost = kNaN, .gain_ratio = kNaN, .accepted = false};
      stopping_.begin_iteration();
      ending = iterate(iteration);
      iteration.cost = current_.cost.value;
      iteration.degenerate_factors = current_.cost.degenerate_factors;
      monitor.record(iteration, ending);
    }
    if (!ending) continue;
    stopping_.end_other_parts(*ending, has_step_);
    if (watchdog_) watchdog_->give_up();
    return *ending;
  }
}

void TrustRegionMinimizer::begin_run(double cost_tolerance) {
  cost_tolerance_ = cost_tolerance;
  if (parts_.count() > 1) current_.cost = evaluator_.cost(*current_.point, *current_.point);
  parts_.costs(current_, costs_);
  for (size_t part = 0; part < parts_.count(); ++part) acceptances_[part] = {evaluator_.epsilon(), costs_[part]};
  stopping_.begin_run(cost_tolerance);
}

std::optional<Ending> TrustRegionMinimizer::iterate(Iteration& iteration) {
  if (watchdog_ && watchdog_->is_away()) {
    follow_excursion(*watchdog_, iteration);
    return std::nullopt;
  }

  // A step within the trust regions.
  if (linearization_ == nullptr) linearize();
  has_step_ = compute_step();
  iteration.damping = 0;
  for (size_t part = 0; part < parts_.count(); ++part) {
    if (stopping_.is_running(part)) iteration.damping = std::max(iteration.damping, strategy_.region(part).lambda());
  }
  if (!has_step_) return handle_failed_step();
  const ModelCostChange change = keep_running_parts();

  // The candidate that it leads to, the next trust regions, and the next point.
  std::ranges::fill(is_accepted_, false);
  if (accelerate(change)) {
    const Damping damping = metric_.damping(iteration.damping);
    evaluate_candidate(change);
    iteration.trial_cost = candidate_.cost.value;
    judge_parts(iteration);
    if (watchdog_) watchdog_->watch(current_, candidate_, is_uphill_, damping);
    if (backtracking_) backtrack();
    iteration.accepted = std::ranges::count(is_accepted_, true) > 0;
    if (iteration.accepted) move_to(candidate_);
  }

  // Whether this is the end. If the target is met, the monitor says so.
  if (current_.cost.value <= context_.config.target_cost) return std::nullopt;
  stopping_.end_stalled_parts(is_accepted_);
  if (stopping_.is_search_due()) search_doubtful_parts(iteration);
  return stopping_.ending();
}

void TrustRegionMinimizer::restart() {
  current_.cost = evaluator_.cost(*current_.point, *current_.point);
  linearization_ = nullptr;
  for (size_t part = 0; part < parts_.count(); ++part) strategy_.region(part).restart(context_.config.initial_damping);
}

Minimum TrustRegionMinimizer::minimum() const {
  Minimum minimum{current_.point, current_.cost.value, last_step()};
  // Later steps do not clear this, since rounding takes them over. A solver that bears less damping does.
  minimum.is_held_back = holding_damping_ > 0 && holding_damping_ <= metric_.least_damping();
  stopping_.describe(minimum);
  return minimum;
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
  stopping_.linearization_changed();
}

// A step that would take further components out of their bounds is found again with those pinned.
bool TrustRegionMinimizer::compute_step() {
  const auto is_finite = [](const Proposal& proposal) { return std::isfinite(proposal.change.decrease()); };
  while (true) {
    if (!strategy_.compute_step(step_, proposals_)) return false;
    const bool is_usable =
        has_moved_ ? std::ranges::any_of(proposals_, is_finite) : std::ranges::all_of(proposals_, is_finite);
    if (!is_usable) return false;
    if (!evaluator_.pin(step_, kAlong)) return true;
    linearization_changed();
  }
}

// Zeroes the step of all others, and returns the cost change of what is left.
ModelCostChange TrustRegionMinimizer::keep_running_parts() {
  ModelCostChange total;
  for (size_t part = 0; part < parts_.count(); ++part) {
    const ModelCostChange& change = proposals_[part].change;
    if (stopping_.is_running(part) && !std::isfinite(change.decrease()))
      stopping_.end(part, {Termination::failed, "a derivative is not finite"});
    lengths_[part] = stopping_.is_running(part) ? 1 : 0;
    if (!stopping_.is_running(part)) continue;
    total.slope += change.slope;
    total.curvature += change.curvature;
  }
  parts_.scale(lengths_, step_, step_);
  return total;
}

// More damping mends a matrix that is not positive definite, but not a derivative that is not finite.
std::optional<Ending> TrustRegionMinimizer::handle_failed_step() {
  if (const std::optional<std::string> fault = evaluator_.find_bad_derivative()) {
    if (!has_moved_) fail(Fault::numeric, "at the start, {}", *fault);
    failure_ = *fault;
    return Ending{Termination::failed, failure_};
  }
  bool has_shrunk = false;
  for (size_t part = 0; part < parts_.count(); ++part) has_shrunk |= shrink_region(part);
  if (has_shrunk) return std::nullopt;
  return Ending{Termination::failed, "no damping gives a step that lowers the cost"};
}

// Returns false if the step bends too much, which rejects it.
bool TrustRegionMinimizer::accelerate(const ModelCostChange& change) {
  const bool is_wanted = context_.config.acceleration == Acceleration::geodesic || has_seen_poor_step_;
  if (!acceleration_ || !is_wanted) return true;
  assert(parts_.count() == 1);
  if (acceleration_->refine(current_, change, *candidate_.point, step_)) return true;
  if (!shrink_region(0)) stopping_.region_collapsed(0);
  return false;
}

// Only the step that the model proposes can show that the values have stopped, and not a shortened one.
void TrustRegionMinimizer::evaluate_candidate(const ModelCostChange& change) {
  Stopwatch watch;
  evaluator_.retract(*current_.point, step_, *candidate_.point, {});
  candidate_.cost = evaluator_.cost(*candidate_.point, *current_.point);
  context_.timings.evaluation += watch.lap();
  parts_.find_close(*current_.point, *candidate_.point, context_.config.step_tolerance, is_close_);
  const bool has_gained = current_.cost.value - candidate_.cost.value > kPoorGainRatio * change.decrease();
  guard_step(context_, has_gained, *current_.point, step_, *current_.point, candidate_);
  if (inner_iterations_) inner_iterations_->refine(current_, change.decrease(), metric_.last_damping(), candidate_);
  parts_.costs(candidate_, candidate_costs_);
}

void TrustRegionMinimizer::judge_parts(Iteration& iteration) {
  std::ranges::fill(is_uphill_, false);
  double actual = 0;
  double predicted = 0;
  for (size_t part = 0; part < parts_.count(); ++part) {
    if (!stopping_.is_running(part)) continue;
    const StepQuality quality = judge(part);
    is_accepted_[part] = quality.accepted;
    actual += quality.actual_decrease;
    predicted += quality.predicted_decrease;
    iteration.gain_ratio = parts_.count() == 1 ? quality.gain_ratio : actual / predicted;
  }
}

StepQuality TrustRegionMinimizer::judge(size_t part) {
  TrustRegion& region = strategy_.region(part);
  const ConvergenceTest& test = stopping_.test(part);
  const Proposal& proposal = proposals_[part];
  const double cost = costs_[part];
  const double candidate_cost = candidate_costs_[part];
  StepQuality quality = acceptances_[part].judge(cost, candidate_cost, proposal.change.decrease(), cost_tolerance_);
  const bool is_refused = quality.accepted && may_have_crossed_pole(quality.gain_ratio);
  if (is_refused) quality.accepted = false;
  const Stall stall = test.find_stall(cost, quality, is_close_[part]);
  const bool is_poor = !(quality.gain_ratio > kPoorGainRatio);
  has_seen_poor_step_ = has_seen_poor_step_ || is_poor;
  stopping_.step_tried(part, candidate_cost);
  if (quality.accepted && stall == Stall::none && proposal.held_back && proposal.lambda <= metric_.least_damping())
    holding_damping_ = metric_.least_damping();

  // The next trust region.
  if (stall != Stall::none && test.blames_region(proposal, quality)) {
    if (region.widen_region()) return quality;
  } else if (quality.accepted) {
    region.step_accepted(quality.gain_ratio);
  } else if (!shrink_region(part)) {
    stopping_.region_collapsed(part);
  }

  // What else follows from the step.
  if (stall != Stall::none) {
    stopping_.step_stalled(part, stall, current_, candidate_);
  } else if (is_poor && std::isfinite(candidate_cost) && metric_.is_exact_fit(part, *current_.point, cost)) {
    stopping_.fit_is_exact(part);
  } else if (stopping_.is_running(part) && !is_refused) {
    is_uphill_[part] = !quality.accepted;
    if (Backtracking::has_overshot(cost, proposal.change, quality.gain_ratio))
      lengths_[part] = Backtracking::best_length(cost, proposal.change, candidate_cost);
  }
  return quality;
}

// Factors become degenerate beyond a pole of their model, from where no step comes back. So a step that makes some
// degenerate must be a good one. They are counted for the whole problem, and so cannot speak against one part.
bool TrustRegionMinimizer::may_have_crossed_pole(double gain_ratio) const {
  const bool has_more = candidate_.cost.degenerate_factors > current_.cost.degenerate_factors;
  return has_more && gain_ratio <= kGoodGainRatio && parts_.count() == 1;
}

bool TrustRegionMinimizer::shrink_region(size_t part) {
  stopping_.test(part).step_rejected();
  return strategy_.region(part).step_rejected();
}

void TrustRegionMinimizer::backtrack() {
  const auto is_shortened = [](double length) { return length != 0 && length != 1; };
  if (std::ranges::none_of(lengths_, is_shortened)) return;
  backtracking_->refine(current_, lengths_, step_, candidate_);
  parts_.costs(candidate_, candidate_costs_);
  for (size_t part = 0; part < parts_.count(); ++part) {
    if (is_shortened(lengths_[part])) is_accepted_[part] = candidate_costs_[part] < costs_[part];
  }
}

// The accepted parts. Held arguments move now too, which may change the cost.
void TrustRegionMinimizer::move_to(Iterate& better) {
  parts_.take(better, is_accepted_, *current_.point, current_);
  if (has_moving_holds_) current_.cost.value = evaluator_.cost(*current_.point, *current_.point).value;
  parts_.costs(current_, costs_);
  linearization_ = nullptr;
  has_moved_ = true;
}

// A part that comes back with a gain has earned a lower damping than the one that it left with.
void TrustRegionMinimizer::follow_excursion(Watchdog& watchdog, Iteration& iteration) {
  constexpr double kDecline = 0.1;
  linearization_ = nullptr;
  iteration.damping = watchdog.lambda();
  Iterate* away = watchdog.step(costs_);
  if (away == nullptr) return watchdog.give_up();
  iteration.trial_cost = away->cost.value;

  parts_.costs(*away, candidate_costs_);
  for (size_t part = 0; part < parts_.count(); ++part) {
    is_accepted_[part] = watchdog.is_away(part) && candidate_costs_[part] < costs_[part];
    if (!is_accepted_[part]) continue;
    watchdog.come_back(part);
    strategy_.region(part).restart(std::max(kDecline * proposals_[part].lambda, metric_.least_damping()));
    iteration.accepted = true;
  }
  if (iteration.accepted) move_to(*away);
  if (watchdog.is_hopeless()) watchdog.give_up();
}

void TrustRegionMinimizer::search_doubtful_parts(Iteration& iteration) {
  linearize();  // again, to free the components that the step has pinned
  if (!stopping_.search_doubtful_parts(current_, candidate_)) return;
  current_.cost = evaluator_.cost(*current_.point, *current_.point);
  parts_.costs(current_, costs_);
  linearization_ = nullptr;
  has_moved_ = true;
  iteration.accepted = true;
}

}  // namespace lsq
