#include "minimize/watchdog.hpp"

#include <cmath>

#include "minimize/guard_step.hpp"

namespace lsq {

// A step that makes factors degenerate has crossed a pole, from which no step comes back.
void Watchdog::watch(const Iterate& current, const Iterate& candidate, std::span<const bool> is_uphill,
                     const Damping& damping) {
  if (pause_ > 0) --pause_;
  if (pause_ > 0 || std::ranges::count(is_uphill, true) == 0) return;
  if (!std::isfinite(candidate.cost.value) || candidate.cost.degenerate_factors > current.cost.degenerate_factors)
    return;
  if (step_ == nullptr) {
    step_ = &context_.space.new_vector();
    zero_ = &context_.space.new_vector();
    away_.point = &context_.evaluator.new_point();
    spare_.point = &context_.evaluator.new_point();
  }
  const ScopedTimer timer(context_.timings.evaluation);
  context_.evaluator.retract(*candidate.point, *zero_, *away_.point, {});
  away_.cost = context_.evaluator.cost(*away_.point, *away_.point);
  std::ranges::copy(is_uphill, lengths_.begin());
  damping_ = damping;
  has_stiffened_ = false;
  is_hopeless_ = false;
  steps_ = 0;
}

// Of the parts that are away.
double Watchdog::excess(const Iterate& iterate, std::span<const double> best_costs) {
  context_.parts.costs(iterate, costs_);
  double sum = 0;
  for (size_t part = 0; part < costs_.size(); ++part) sum += is_away(part) ? costs_[part] - best_costs[part] : 0;
  return sum;
}

Iterate* Watchdog::step(std::span<const double> best_costs) {
  constexpr double kFastFall = 0.1, kSlowestFall = 0.5;  // of the excess, before and after the damping is raised
  constexpr double kStiffening = 1e3;
  constexpr size_t kMostSteps = 8;
  Evaluator& evaluator = context_.evaluator;
  Stopwatch watch;
  context_.model.linearize(evaluator.linearize(*away_.point));
  context_.timings.evaluation += watch.lap();
  const std::optional<ModelCostChange> change = context_.model.solve(damping_, *step_);
  if (!change || !std::isfinite(change->decrease())) return nullptr;

  watch.lap();
  context_.parts.scale(lengths_, *step_, *step_);
  evaluator.retract(*away_.point, *step_, *spare_.point, {});
  spare_.cost = evaluator.cost(*spare_.point, *spare_.point);
  context_.timings.evaluation += watch.lap();
  guard_step(context_, spare_.cost.value < away_.cost.value, *away_.point, *step_, *spare_.point, spare_);
  if (spare_.cost.degenerate_factors > away_.cost.degenerate_factors) return nullptr;

  const double fall = excess(spare_, best_costs) / excess(away_, best_costs);
  ++steps_;
  is_hopeless_ = steps_ == kMostSteps || (has_stiffened_ && !(fall < kSlowestFall));
  if (!has_stiffened_ && !(fall < kFastFall)) {
    damping_.lambda *= kStiffening;
    has_stiffened_ = true;
  }
  if (!(fall < 1)) return &spare_;  // from which the next step does not go on
  std::swap(spare_, away_);
  return &away_;
}

void Watchdog::give_up() {
  constexpr size_t kPauseGrowth = 3;
  if (!is_away()) return;
  std::ranges::fill(lengths_, 0.0);
  pause_ = next_pause_;
  next_pause_ *= kPauseGrowth;
}

}  // namespace lsq
