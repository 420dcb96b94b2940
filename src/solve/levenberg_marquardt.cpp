#include "solve/levenberg_marquardt.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace lsq {
namespace {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
constexpr double kMostDamping = 1e32;
constexpr double kLeastIdentityDamping = 1e-32;
constexpr double kFastestDecline = 0.1;
constexpr double kPoorGain = 0.5;
constexpr double kTolerableMissOfCost = 0.01, kTolerableMissOfGain = 0.1;

// A long graph bends at little cost. Its weakest curvatures are so far below the diagonal that the usual damping would
// hold it back for many steps. So are those of a window, which also starts close to its optimum.
constexpr double kFirstDamping = 1e-4, kFirstGraphDamping = 1e-7;

}  // namespace

LevenbergMarquardt::LevenbergMarquardt(const Problem& problem, const Plan& plan, Search& search, const Options& options,
                                       const Stopwatch& clock, Report& report)
    : search_(search),
      ranks_(problem.ranks()),
      options_(options),
      clock_(clock),
      report_(report),
      eliminated_(plan.elimination.sets),
      is_graph_(plan.is_graph()),
      has_unknowns_(plan.unknowns > 0),
      has_moving_holds_(ranks_.any(problem.has_moving_holds())),
      first_lambda_(options.initial_damping > 0                     ? options.initial_damping
                    : is_graph_ || ranks_.any(problem.is_sliding()) ? kFirstGraphDamping
                                                                    : kFirstDamping),
      damping_{first_lambda_, options.scaling == "identity" ? Scaling::identity
                              : options.scaling == "peak"   ? Scaling::peak
                                                            : Scaling::marquardt} {
  if (options.method == "more") radius_.emplace();
}

void LevenbergMarquardt::run() {
  start();
  while (report_.termination == Termination::running) {
    const double cost = report_.history.back().cost;
    if (cost == 0) {
      stop(Termination::converged, "the cost is zero");
    } else if (cost <= options_.target_cost) {
      stop(Termination::target_cost, "the cost reached the target");
    } else if (!has_unknowns_) {
      stop(Termination::converged, "there is nothing to vary");
    } else if (static_cast<double>(report_.iterations()) >= options_.max_iterations) {
      stop(Termination::max_iterations, "the iteration limit was reached");
    } else if (std::isfinite(options_.time_limit) && ranks_.any(clock_.seconds() >= options_.time_limit)) {
      stop(Termination::time_limit, "the time limit was reached");
    } else {
      iterate();
    }
  }
  // Only wide losses can have led uphill.
  if (options_.graduate != 0 && report_.history.back().cost > report_.history.front().cost) {
    search_.load();
    report_.history.back().cost = report_.history.front().cost;
  }
  search_.widen_losses(1);
}

void LevenbergMarquardt::start() {
  Stopwatch watch;
  search_.load();
  report_.timings.analysis += watch.lap();
  const Cost cost = search_.cost(Search::kCurrent);
  report_.timings.evaluation += watch.lap();
  if (!std::isfinite(cost.value)) {
    fail(Fault::numeric, "at the start, {}",
         search_.find_bad_residual(Search::kCurrent).value_or("the cost overflows"));
  }
  cost_ = cost.value;
  report_.degenerate_factors = static_cast<size_t>(cost.degenerate_factors);
  record({.trial_cost = cost_, .gain_ratio = kNaN, .damping = kNaN, .accepted = true});
  if (options_.graduate == 0) return;
  graduation_ = Graduation(search_.mean_square_under_losses(), options_.max_iterations);
  search_.widen_losses(graduation_.widening());
  cost_ = search_.cost(Search::kCurrent).value;
}

void LevenbergMarquardt::iterate() {
  const std::optional<ModelCostChange> prediction = propose();  // which may change λ
  Iteration iteration{.trial_cost = kNaN, .gain_ratio = kNaN, .damping = damping_.lambda, .accepted = false};
  if (prediction) {
    if (options_.acceleration == "none" || search_.accelerate()) {
      judge(*prediction, iteration);
    } else {
      raise_damping();
    }
  } else if (const std::optional<std::string> fault = search_.find_bad_derivative()) {
    if (report_.number("accepted_steps") == 0) fail(Fault::numeric, "at the start, {}", *fault);
    stop(Termination::failed, *fault);
  } else {
    raise_damping();
  }
  if (graduation_.active()) graduate();
  record(iteration);
}

void LevenbergMarquardt::graduate() {
  const bool converged = report_.termination == Termination::converged;
  if (converged) stop(Termination::running, "");
  if (!graduation_.advance(converged)) return;
  search_.widen_losses(graduation_.widening());
  cost_ = search_.cost(Search::kCurrent).value;
  linearized_ = ever_raised_ = false;
  damping_.lambda = std::min(damping_.lambda, first_lambda_);
  growth_ = 2;
  if (radius_) radius_->release();
}

double LevenbergMarquardt::true_cost() {
  if (!graduation_.active()) return cost_;
  search_.widen_losses(1);
  const double cost = search_.cost(Search::kCurrent).value;
  search_.widen_losses(graduation_.widening());
  return cost;
}

std::optional<ModelCostChange> LevenbergMarquardt::propose() {
  if (!std::exchange(linearized_, true)) search_.linearize(report_.timings);
  std::optional<ModelCostChange> prediction;
  do {
    prediction = radius_ ? radius_->fit(search_, damping_, least_damping(), report_.timings)
                         : search_.solve(damping_, report_.timings);
  } while (prediction && search_.pin_against_step(report_.timings));
  return prediction && std::isfinite(prediction->decrease()) ? prediction : std::nullopt;
}

void LevenbergMarquardt::judge(const ModelCostChange& prediction, Iteration& iteration) {
  const Stopwatch watch;
  search_.move(Search::kTrial, 1);
  Cost trial = search_.cost(Search::kTrial);
  report_.timings.evaluation += watch.seconds();

  iterate_inside(prediction, trial);

  const double decrease = cost_ - trial.value;
  iteration.trial_cost = trial.value;
  iteration.gain_ratio = decrease / prediction.decrease();
  iteration.accepted = decrease > 0;  // false for a NaN

  const double tolerance = graduation_.active() ? Graduation::kStageTolerance : options_.cost_tolerance;
  const double negligible = std::max(tolerance, search_.epsilon()) * cost_;
  bool flat = std::abs(prediction.decrease()) <= negligible && decrease <= negligible;
  // Rounding in the cost hides the second half of the values' digits. Where all are asked for, steps below it are taken
  // on trust for as long as they keep shrinking.
  const double noise = tolerance == 0 ? std::pow(search_.epsilon(), 2.0 / 3) * cost_ : 0;
  if (std::abs(prediction.decrease()) < noise && std::abs(decrease) < 100 * noise) {
    const bool shrinks = prediction.decrease() < last_prediction_ && trial.value <= report_.history.front().cost;
    iteration.accepted = shrinks || decrease > noise;
    flat = !iteration.accepted;
    iteration.gain_ratio = 1;
  }
  if (iteration.accepted) last_prediction_ = prediction.decrease();
  const bool still = search_.barely_moved(options_.step_tolerance);
  // −slope = ‖Jδ‖² + λ‖Dδ‖². Where the second term is the larger, a small step may only mean too much damping, unless
  // that damping was earned by a failure.
  const bool held_back = -prediction.slope > 2 * prediction.curvature &&
                         (!ever_raised_ || (iteration.accepted && iteration.gain_ratio > 0.75));

  const double previous_lambda = damping_.lambda;
  if ((flat || still) && held_back) {
    lower_damping(0.01);
    if (radius_) radius_->release();
  } else if (iteration.accepted) {
    if (radius_) radius_->accept(iteration.gain_ratio);
    lower_damping(std::max(kFastestDecline, 1 - std::pow(2 * std::max(iteration.gain_ratio, 0.0) - 1, 3)));
  } else {
    raise_damping();
  }
  const bool large_residuals = prediction.decrease() < 0.75 * cost_;
  if (!flat && !still && large_residuals && iteration.gain_ratio < kPoorGain && is_graph_) {
    shorten(prediction, trial);
    iteration.accepted = trial.value < cost_;
  }
  if (iteration.accepted) accept(trial);
  const bool settled = !iteration.accepted || std::abs(cost_ - trial.value) <= negligible;
  if (!(flat || still) || (held_back && damping_.lambda < previous_lambda) || !settled || cost_ <= options_.target_cost)
    return;
  if (!std::isfinite(trial.value)) {
    stop(Termination::failed, fmt::format("even the shortest step leads to {}",
                                          search_.find_bad_residual(Search::kTrial).value_or("an overflow")));
  } else {
    stop(Termination::converged, flat ? "the cost has stopped falling" : "the values have stopped moving");
  }
}

// Residuals that stay large add curvature that JᵀJ lacks, as tension does in a mesh. Steps then overshoot but point the
// right way, and the parabola through both costs and the slope says how far to go.
void LevenbergMarquardt::shorten(const ModelCostChange& prediction, Cost& trial) {
  const Stopwatch watch;
  search_.move(Search::kSpare, std::max(0.1, prediction.slope / (2 * (cost_ + prediction.slope - trial.value))));
  report_.timings.evaluation += watch.seconds();
  prefer_spare(trial);
}

// Much of what a step misses lies with the eliminated variables, which are cheap to solve for again where it ends
// (Jeong et al., "Pushing the Envelope of Modern Methods for Bundle Adjustment").
void LevenbergMarquardt::iterate_inside(const ModelCostChange& prediction, Cost& trial) {
  const double promised = cost_ - prediction.decrease();
  for (size_t round = 0; !eliminated_.empty() && round < static_cast<size_t>(options_.inner_iterations); ++round) {
    const double tolerable = std::min(kTolerableMissOfCost * trial.value, kTolerableMissOfGain * prediction.decrease());
    if (!(trial.value - promised > tolerable) || trial.value <= options_.target_cost) return;
    Stopwatch watch;
    if (!search_.move_eliminated(eliminated_, damping_)) return;
    report_.timings.substitution += watch.lap();
    if (!prefer_spare(trial)) return;
  }
}

bool LevenbergMarquardt::prefer_spare(Cost& trial) {
  const Stopwatch watch;
  const Cost spare = search_.cost(Search::kSpare);
  report_.timings.evaluation += watch.seconds();
  if (!(spare.value < trial.value)) return false;
  search_.swap(Search::kTrial, Search::kSpare);
  trial = spare;
  return true;
}

void LevenbergMarquardt::accept(const Cost& trial) {
  search_.swap(Search::kCurrent, Search::kTrial);
  cost_ = has_moving_holds_ ? search_.cost(Search::kCurrent).value : trial.value;
  report_.degenerate_factors = static_cast<size_t>(trial.degenerate_factors);
  linearized_ = false;
}

double LevenbergMarquardt::least_damping() const {
  return damping_.scaling == Scaling::identity ? kLeastIdentityDamping : search_.least_damping();
}

void LevenbergMarquardt::lower_damping(double factor) {
  damping_.lambda = std::max(damping_.lambda * factor, std::min(least_damping(), damping_.lambda));
  growth_ = 2;
}

void LevenbergMarquardt::raise_damping() {
  if (damping_.lambda >= kMostDamping) stop(Termination::failed, "no damping gives a step that lowers the cost");
  if (radius_) radius_->shrink(growth_);
  damping_.lambda = std::min(damping_.lambda * growth_, kMostDamping);
  growth_ *= 2;
  ever_raised_ = true;
}

void LevenbergMarquardt::record(Iteration iteration) {
  iteration.cost = true_cost();
  iteration.seconds = report_.seconds = clock_.seconds();
  report_.history.push_back(iteration);
  const bool cancelled = ranks_.any(options_.on_iteration && !options_.on_iteration(report_));
  if (cancelled && report_.termination == Termination::running)
    stop(Termination::cancelled, "the callback cancelled the solve");
}

void LevenbergMarquardt::stop(Termination termination, std::string_view message) {
  report_.termination = termination;
  report_.message = message;
}

}  // namespace lsq
