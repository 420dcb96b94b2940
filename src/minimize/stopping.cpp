#include "minimize/stopping.hpp"

#include <cmath>

#include "base/error.hpp"

namespace lsq {

Stopping::Stopping(const Context& context, StepMetric& metric, Strategy& strategy, std::span<const double> costs,
                   std::span<const Proposal> proposals)
    : context_(context),
      metric_(metric),
      strategy_(strategy),
      costs_(costs),
      proposals_(proposals),
      undamped_(context, metric),
      parts_(context.parts, {ConvergenceTest(0, 0)}),
      outcomes_(context.parts),
      is_doubtful_(context.parts) {
  if (context.config.reserves_memory) axis_search_.emplace(context);
}

void Stopping::begin_run(double cost_tolerance) {
  std::ranges::fill(parts_, Part{ConvergenceTest(context_.evaluator.epsilon(), cost_tolerance)});
  std::ranges::fill(outcomes_, PartOutcome{});
}

void Stopping::step_tried(size_t part, double candidate_cost) {
  parts_[part].cost_before = costs_[part];
  parts_[part].cost_after = candidate_cost;
}

void Stopping::step_stalled(size_t part, Stall stall, const Iterate& current, const Iterate& candidate) {
  if (parts_.size() == 1 && !std::isfinite(candidate.cost.value)) {
    const std::optional<std::string> fault = context_.evaluator.find_bad_residual(*candidate.point, *current.point);
    wall_ = fmt::format("even the shortest step leads to {}", fault.value_or("an overflow"));
  }
  parts_[part].stall = stall;
  parts_[part].stage = stage_after_stall(part);
}

void Stopping::fit_is_exact(size_t part) {
  parts_[part].stall = Stall::values;
  parts_[part].stage = Stage::stalled;
  outcomes_[part].optimality = 0;
}

Stopping::Stage Stopping::stage_after_stall(size_t part) {
  ConvergenceTest& test = parts_[part].test;
  const Proposal& proposal = proposals_[part];
  const double cost = costs_[part];
  const double fading = metric_.fading(part);
  const bool has_met_wall = !std::isfinite(parts_[part].cost_after);

  // The model's own minimum lies within the tolerance of the values.
  const bool is_undamped = !proposal.held_back && proposal.lambda * fading <= 1;
  if (parts_[part].stall == Stall::values && is_undamped && !has_met_wall) {
    outcomes_[part].optimality = 0;
    return Stage::stalled;
  }

  outcomes_[part].optimality = ConvergenceTest::bound_on_cosines(cost, proposal, fading);
  if (!context_.config.has_true_gradient) return has_met_wall ? Stage::doubtful : Stage::stalled;

  const double gain = std::max(test.material_gain(cost), context_.config.tolerable_hidden_gain * cost);

  // A D that is still far above its column damps it whatever λ is, as after a start at which an exponential was huge.
  constexpr double kStaleFading = 1e8;
  if (context_.config.scaling == Scaling::peak && fading > kStaleFading &&
      cost < parts_[part].cost_at_forgetting - gain) {
    parts_[part].cost_at_forgetting = cost;
    metric_.forget_peaks(part);
    strategy_.region(part).restart(context_.config.initial_damping);
    return Stage::running;
  }

  const bool may_hide_gain = std::isfinite(fading) && test.may_hide(gain, cost, proposal, undamped_.lambda(part));
  if (may_hide_gain && undamped_.promise(part) > gain) {
    strategy_.region(part).restart(undamped_.lambda(part));
    return Stage::running;
  }
  const bool is_proven = test.is_stationary(outcomes_[part].optimality) && !metric_.has_lost_column(part);
  return is_proven ? Stage::stalled : Stage::doubtful;
}

// Held arguments that have moved along may have changed the cost once more.
void Stopping::end_stalled_parts(std::span<const bool> is_accepted) {
  for (size_t index = 0; index < parts_.size(); ++index) {
    Part& part = parts_[index];
    if (part.stage != Stage::stalled) continue;
    const double change = is_accepted[index] ? std::abs(costs_[index] - part.cost_after) : 0;
    if (!part.test.is_negligible(change, part.cost_before)) {
      part.stage = Stage::running;
      continue;
    }
    const bool flat = part.stall == Stall::cost;
    end(index, {Termination::converged, flat ? "the cost has stopped falling" : "the values have stopped moving"});
  }
}

// A search takes many evaluations of all parts, so doubtful ones wait for each other, though not for ever.
bool Stopping::is_search_due() const {
  constexpr size_t kLongestWait = 25;  // iterations
  const size_t doubtful = count(Stage::doubtful);
  const bool has_waited = iterations_ % kLongestWait == 0 || iterations_ == context_.config.max_iterations;
  return doubtful > 0 && (doubtful >= count(Stage::running) || has_waited);
}

bool Stopping::search_doubtful_parts(Iterate& current, Iterate& scratch) {
  if (!axis_search_) axis_search_.emplace(context_);
  for (size_t part = 0; part < parts_.size(); ++part) is_doubtful_[part] = parts_[part].stage == Stage::doubtful;
  axis_search_->run(is_doubtful_, costs_, parts_[0].test, current, scratch);

  bool has_moved = false;
  for (size_t part = 0; part < parts_.size(); ++part) {
    if (!is_doubtful_[part]) continue;
    outcomes_[part].optimality = axis_search_->finding(part).cosine;
    if (axis_search_->finding(part).verdict != AxisVerdict::lower) {
      end(part, ending_after_search(part));
      continue;
    }
    parts_[part].stage = Stage::running;
    strategy_.region(part).restart(context_.config.initial_damping);
    has_moved = true;
  }
  return has_moved;
}

// A kink or a wall that blocks one component is a minimum. One that blocks two lies across the axes, and the cost may
// fall along it.
Ending Stopping::ending_after_search(size_t part) const {
  assert(axis_search_);
  const AxisSearch::Finding& finding = axis_search_->finding(part);
  const bool has_met_wall = !std::isfinite(parts_[part].cost_after);
  if (finding.verdict == AxisVerdict::uphill)
    return {Termination::failed, "the cost rises where the derivatives say that it falls"};
  if (finding.verdict == AxisVerdict::wall && has_met_wall && !wall_.empty()) return {Termination::failed, wall_};
  if (finding.verdict == AxisVerdict::wall && (has_met_wall || finding.blocked > 1))
    return {Termination::failed, "the cost falls towards values at which it is not finite"};
  if (finding.blocked > 1) return {Termination::failed, "the solve is stuck on a kink of the cost"};
  return {Termination::converged, "the cost has stopped falling"};
}

void Stopping::end(size_t part, const Ending& ending) {
  parts_[part].stage = Stage::ended;
  PartOutcome& outcome = outcomes_[part];
  outcome.ending = ending;
  outcome.cost = costs_[part];
  outcome.iterations = iterations_;
}

void Stopping::end_other_parts(const Ending& ending, bool has_step) {
  for (size_t part = 0; part < parts_.size(); ++part) {
    if (parts_[part].stage == Stage::ended) continue;
    const double cost = parts_[part].cost_before;
    if (has_step && cost > 0 && ending.termination != Termination::target_cost)
      outcomes_[part].optimality = ConvergenceTest::bound_on_cosines(cost, proposals_[part], metric_.fading(part));
    if (costs_[part] == 0) outcomes_[part].optimality = 0;
    end(part, ending);
  }
}

std::optional<Ending> Stopping::ending() const {
  if (count(Stage::ended) < parts_.size()) return std::nullopt;
  const PartOutcome* failed = std::ranges::find_if(outcomes_, &PartOutcome::has_failed);
  return failed != outcomes_.end() ? failed->ending : outcomes_[0].ending;
}

void Stopping::describe(Minimum& minimum) const {
  minimum.optimality = outcomes_[0].optimality;
  for (const PartOutcome& outcome : outcomes_) minimum.optimality = std::fmax(minimum.optimality, outcome.optimality);
  if (outcomes_.size() > 1) minimum.parts = outcomes_;
  if (axis_search_ && std::ranges::any_of(outcomes_, &PartOutcome::has_failed))
    minimum.faults = &axis_search_->faults();
}

size_t Stopping::count(Stage stage) const {
  return static_cast<size_t>(std::ranges::count(parts_, stage, &Part::stage));
}

}  // namespace lsq
