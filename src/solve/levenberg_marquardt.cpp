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

// A long graph bends at little cost. Its weakest curvatures are so far below the diagonal that the usual damping would
// hold it back for many steps. So are those of a window, which also starts close to its optimum.
constexpr double kFirstDamping = 1e-4, kFirstGraphDamping = 1e-7;

}  // namespace

template <class T>
LevenbergMarquardt<T>::LevenbergMarquardt(Objective<T>& objective, Step<T>* step, const Plan& plan, Search<T>& search,
                                          const Options& options, const Stopwatch& clock, Report& report)
    : objective_(objective),
      step_(step),
      search_(search),
      options_(options),
      clock_(clock),
      report_(report),
      scaling_(options.scaling == "identity" ? Scaling::identity
               : options.scaling == "peak"   ? Scaling::peak
                                             : Scaling::marquardt),
      is_graph_(plan.is_graph()),
      bounds_(objective),
      first_lambda_(options.initial_damping > 0                     ? options.initial_damping
                    : is_graph_ || objective.problem().is_sliding() ? kFirstGraphDamping
                                                                    : kFirstDamping),
      lambda_(first_lambda_) {
  if (options.method == "more") radius_.emplace(objective, scaling_);
}

template <class T>
void LevenbergMarquardt<T>::run() {
  start();
  while (report_.termination == Termination::running) {
    const double cost = report_.history.back().cost;
    if (cost == 0) {
      stop(Termination::converged, "the cost is zero");
    } else if (cost <= options_.target_cost) {
      stop(Termination::target_cost, "the cost reached the target");
    } else if (step_ == nullptr) {
      stop(Termination::converged, "there is nothing to vary");
    } else if (static_cast<double>(report_.iterations()) >= options_.max_iterations) {
      stop(Termination::max_iterations, "the iteration limit was reached");
    } else if (clock_.seconds() >= options_.time_limit) {
      stop(Termination::time_limit, "the time limit was reached");
    } else {
      iterate();
    }
  }
  // Only wide losses can have led uphill.
  if (options_.graduate != 0 && report_.history.back().cost > report_.history.front().cost) {
    objective_.load(search_.current);
    report_.history.back().cost = report_.history.front().cost;
  }
  objective_.widen_losses(1);
}

template <class T>
void LevenbergMarquardt<T>::start() {
  Stopwatch watch;
  objective_.load(search_.current);
  objective_.use_first_estimates(options_.linearization == "first");
  search_.has_step = false;
  if (step_ != nullptr)
    step_->reset({options_.cg_tolerance, options_.cg_residual, static_cast<size_t>(options_.cg_iterations)});
  report_.effort.analysis += watch.lap();
  const Cost cost = objective_.cost(search_.current);
  report_.effort.evaluation += watch.lap();
  if (!std::isfinite(cost.value)) {
    fail(Fault::numeric, "at the start, {}",
         objective_.find_bad_residual(search_.current).value_or("the cost overflows"));
  }
  cost_ = cost.value;
  report_.degenerate_factors = static_cast<size_t>(cost.degenerate_factors);
  record({.trial_cost = cost_, .gain_ratio = kNaN, .damping = kNaN, .accepted = true});
  if (options_.graduate == 0) return;
  graduation_ = Graduation(objective_, search_.current, options_.max_iterations);
  objective_.widen_losses(graduation_.widening());
  cost_ = objective_.cost(search_.current).value;
}

template <class T>
void LevenbergMarquardt<T>::iterate() {
  const std::optional<Prediction> prediction = propose();  // which may change λ
  Iteration iteration{.trial_cost = kNaN, .gain_ratio = kNaN, .damping = lambda_, .accepted = false};
  if (prediction) {
    if (options_.acceleration == "none" || step_->accelerate(search_.current, search_.trial, search_.step.data())) {
      judge(*prediction, iteration);
    } else {
      raise_damping();
    }
  } else if (const std::optional<std::string> fault = objective_.find_bad_derivative()) {
    if (report_.number("accepted_steps") == 0) fail(Fault::numeric, "at the start, {}", *fault);
    stop(Termination::failed, *fault);
  } else {
    raise_damping();
  }
  if (graduation_.active()) graduate();
  record(iteration);
}

template <class T>
void LevenbergMarquardt<T>::graduate() {
  const bool converged = report_.termination == Termination::converged;
  if (converged) stop(Termination::running, "");
  if (!graduation_.advance(converged)) return;
  objective_.widen_losses(graduation_.widening());
  cost_ = objective_.cost(search_.current).value;
  linearized_ = ever_raised_ = false;
  lambda_ = std::min(lambda_, first_lambda_);
  growth_ = 2;
  if (radius_) radius_->release();
}

template <class T>
double LevenbergMarquardt<T>::true_cost() {
  if (!graduation_.active()) return cost_;
  objective_.widen_losses(1);
  const double cost = objective_.cost(search_.current).value;
  objective_.widen_losses(graduation_.widening());
  return cost;
}

template <class T>
std::optional<Prediction> LevenbergMarquardt<T>::solve_step() {
  return step_->solve({static_cast<T>(lambda_), scaling_}, search_.step.data(), report_.effort);
}

template <class T>
std::optional<Prediction> LevenbergMarquardt<T>::propose() {
  if (!linearized_) {
    const Stopwatch watch;
    bounds_.linearize(search_.current);
    report_.effort.evaluation += watch.seconds();
    step_->linearize(report_.effort);
    if (radius_) radius_->linearize();
    linearized_ = true;
  }
  std::optional<Prediction> prediction;
  while (true) {
    prediction =
        radius_ ? radius_->fit(lambda_, least_damping(), search_.step, [this] { return solve_step(); }) : solve_step();
    if (!prediction || !bounds_.pin_against(search_.current, search_.step.data())) break;
    step_->linearize(report_.effort);
  }
  search_.has_step = prediction && std::isfinite(prediction->decrease());
  return search_.has_step ? prediction : std::nullopt;
}

template <class T>
void LevenbergMarquardt<T>::judge(const Prediction& prediction, Iteration& iteration) {
  const Stopwatch watch;
  objective_.move(search_.current, search_.step.data(), search_.trial);
  Cost trial = objective_.cost(search_.trial);
  report_.effort.evaluation += watch.seconds();

  const double decrease = cost_ - trial.value;
  iteration.trial_cost = trial.value;
  iteration.gain_ratio = decrease / prediction.decrease();
  iteration.accepted = decrease > 0;  // false for a NaN

  const double tolerance = graduation_.active() ? Graduation::kStageTolerance : options_.cost_tolerance;
  const double negligible = std::max<double>(tolerance, std::numeric_limits<T>::epsilon()) * cost_;
  bool flat = std::abs(prediction.decrease()) <= negligible && decrease <= negligible;
  // Rounding in the cost hides the second half of the values' digits. Where all are asked for, steps below it are taken
  // on trust for as long as they keep shrinking.
  const double noise = std::pow(std::numeric_limits<T>::epsilon(), 2.0 / 3) * cost_;
  if (tolerance == 0 && std::abs(prediction.decrease()) < noise && std::abs(decrease) < 100 * noise) {
    const bool shrinks = prediction.decrease() < last_prediction_ && trial.value <= report_.history.front().cost;
    iteration.accepted = shrinks || decrease > noise;
    flat = !iteration.accepted;
    iteration.gain_ratio = 1;
  }
  if (iteration.accepted) last_prediction_ = prediction.decrease();
  const bool still = barely_moved();
  // −slope = ‖Jδ‖² + λ‖Dδ‖². Where the second term is the larger, a small step may only mean too much damping, unless
  // that damping was earned by a failure.
  const bool held_back = -prediction.slope > 2 * prediction.curvature &&
                         (!ever_raised_ || (iteration.accepted && iteration.gain_ratio > 0.75));

  const double previous_lambda = lambda_;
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
  if (!(flat || still) || (held_back && lambda_ < previous_lambda) || !settled || cost_ <= options_.target_cost) return;
  if (!std::isfinite(trial.value)) {
    stop(Termination::failed, fmt::format("even the shortest step leads to {}",
                                          objective_.find_bad_residual(search_.trial).value_or("an overflow")));
  } else {
    stop(Termination::converged, flat ? "the cost has stopped falling" : "the values have stopped moving");
  }
}

// Residuals that stay large add curvature that JᵀJ lacks, as tension does in a mesh. Steps then overshoot but point the
// right way, and the parabola through both costs and the slope says how far to go.
template <class T>
void LevenbergMarquardt<T>::shorten(const Prediction& prediction, Cost& trial) {
  const Stopwatch watch;
  const auto length = static_cast<T>(std::max(0.1, prediction.slope / (2 * (cost_ + prediction.slope - trial.value))));
  for (T& component : search_.step) component *= length;
  objective_.move(search_.current, search_.step.data(), search_.shorter);
  if (const Cost shorter = objective_.cost(search_.shorter); shorter.value < trial.value) {
    std::swap(search_.trial, search_.shorter);
    trial = shorter;
  }
  report_.effort.evaluation += watch.seconds();
}

template <class T>
void LevenbergMarquardt<T>::accept(const Cost& trial) {
  std::swap(search_.current, search_.trial);
  search_.current.anchor = nullptr;
  cost_ = objective_.has_moving_holds() ? objective_.cost(search_.current).value : trial.value;
  report_.degenerate_factors = static_cast<size_t>(trial.degenerate_factors);
  linearized_ = false;
}

template <class T>
bool LevenbergMarquardt<T>::barely_moved() const {
  const std::span<const VariableSet> sets = objective_.problem().variable_sets();
  for (size_t set = 0; set < sets.size(); ++set) {
    const std::span<const double> initial = sets[set].values();
    for (size_t i = 0; i < initial.size(); ++i) {
      const double value = search_.current.values[set][i];
      const double rounding = std::numeric_limits<T>::epsilon() * std::abs(value);
      const double change = std::abs(search_.trial.values[set][i] - value);
      double distance = std::abs(value - initial[i]);
      if (sets[set].is_bounded())
        distance = std::min({distance, value - sets[set].lower()[i], sets[set].upper()[i] - value});
      if (!(change <= options_.step_tolerance * std::max(distance, 0.0) + rounding)) return false;
    }
  }
  return true;
}

template <class T>
double LevenbergMarquardt<T>::least_damping() const {
  return scaling_ == Scaling::identity ? kLeastIdentityDamping : step_->least_damping();
}

template <class T>
void LevenbergMarquardt<T>::lower_damping(double factor) {
  lambda_ = std::max(lambda_ * factor, std::min(least_damping(), lambda_));
  growth_ = 2;
}

template <class T>
void LevenbergMarquardt<T>::raise_damping() {
  if (lambda_ >= kMostDamping) stop(Termination::failed, "no damping gives a step that lowers the cost");
  if (radius_) radius_->shrink(growth_);
  lambda_ = std::min(lambda_ * growth_, kMostDamping);
  growth_ *= 2;
  ever_raised_ = true;
}

template <class T>
void LevenbergMarquardt<T>::record(Iteration iteration) {
  iteration.cost = true_cost();
  iteration.seconds = report_.seconds = clock_.seconds();
  report_.history.push_back(iteration);
  const bool go_on = !options_.on_iteration || options_.on_iteration(report_);
  if (!go_on && report_.termination == Termination::running)
    stop(Termination::cancelled, "the callback cancelled the solve");
}

template <class T>
void LevenbergMarquardt<T>::stop(Termination termination, std::string_view message) {
  report_.termination = termination;
  report_.message = message;
}

template class LevenbergMarquardt<float>;
template class LevenbergMarquardt<double>;

}  // namespace lsq
