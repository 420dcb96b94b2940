// The trust-region loop (Nocedal and Wright, "Numerical Optimization", algorithm 4.1):
//
//     linearize at the current point
//     find a step that lowers the model within the trust region          Strategy
//     compare the cost's actual decrease with the predicted one          StepAcceptance
//     adapt the region, and move if the step was good
//     stop if the step was negligible, and the point is stationary       Stopping
//
// The parts of a problem share the evaluations and the linear solves. Each has its own region, acceptance and end.
//
// Refinements improve a step or a candidate on the way. Bounds are kept by an active set: a component on a bound is
// pinned there if the gradient or the step pushes it outwards, and every candidate is projected into the box.
#pragma once

#include <string>

#include "minimize/backtracking.hpp"
#include "minimize/geodesic_acceleration.hpp"
#include "minimize/inner_iterations.hpp"
#include "minimize/stopping.hpp"
#include "minimize/strategies.hpp"
#include "minimize/watchdog.hpp"

namespace lsq {

class TrustRegionMinimizer {
 public:
  // `start` has its finite cost. Its point is taken over, and written to once the minimizer has moved on.
  TrustRegionMinimizer(const Context& context, const Iterate& start);
  TrustRegionMinimizer(const TrustRegionMinimizer&) = delete;
  TrustRegionMinimizer& operator=(const TrustRegionMinimizer&) = delete;

  // Iterates until it or the monitor comes to an end. An outer loop may call this again.
  Ending run(Monitor& monitor, double cost_tolerance);

  // For an outer loop that has changed the cost function, or the current point's values.
  void restart();

  // The best point so far.
  const Iterate& current() const { return current_; }

  // After run().
  Minimum minimum() const;

  // The last step as the refinements have left it, or null if it failed or there was none. It is zero for a column of
  // zeros.
  const Vector* last_step() const { return has_step_ ? &step_ : nullptr; }

 private:
  void begin_run(double cost_tolerance);
  std::optional<Ending> iterate(Iteration& iteration);

  // The step and the candidate.
  void linearize();
  void linearization_changed();
  bool compute_step();
  ModelCostChange keep_running_parts();
  std::optional<Ending> handle_failed_step();
  bool accelerate(const ModelCostChange& change);
  void evaluate_candidate(const ModelCostChange& change);

  // The verdict on each part.
  void judge_parts(Iteration& iteration);
  StepQuality judge(size_t part);
  bool may_have_crossed_pole(double gain_ratio) const;
  bool shrink_region(size_t part);
  void backtrack();
  void move_to(Iterate& better);
  void follow_excursion(Watchdog& watchdog, Iteration& iteration);
  void search_doubtful_parts(Iteration& iteration);

  const Context& context_;
  Evaluator& evaluator_;
  const Partition& parts_;
  Iterate current_, candidate_;
  Vector& step_;
  Vector* gradient_ = nullptr;                    // only with bounds
  const Linearization* linearization_ = nullptr;  // at the current point, or null
  double cost_tolerance_ = 0;

  PerPart<StepAcceptance> acceptances_;
  PerPart<Proposal> proposals_;
  PerPart<double> costs_, candidate_costs_;
  PerPart<double> lengths_;  // by which the step is scaled: 0 for a part that has ended, and under 1 to backtrack
  PerPart<bool> is_close_, is_accepted_, is_uphill_;

  StepMetric metric_;
  StrategyStorage strategy_storage_;
  Strategy& strategy_;
  Stopping stopping_;
  std::optional<GeodesicAcceleration> acceleration_;
  std::optional<InnerIterations> inner_iterations_;
  std::optional<Backtracking> backtracking_;
  std::optional<Watchdog> watchdog_;

  bool has_moving_holds_;
  bool has_step_ = false;
  bool has_moved_ = false;
  bool has_seen_poor_step_ = false;
  double holding_damping_ = 0;  // the least damping, when that last held a step back
  std::string failure_;         // the text behind an Ending
};

}  // namespace lsq
