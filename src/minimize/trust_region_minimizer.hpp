// The trust-region loop (Nocedal and Wright, "Numerical Optimization", algorithm 4.1):
//
//     linearize at the current point
//     find a step that lowers the model within the trust region          Strategy
//     compare the cost's actual decrease with the predicted one          StepAcceptance
//     adapt the region, and move if the step was good
//     stop if the step was negligible, and not for want of room          ConvergenceTest
//
// Refinements improve a step or a candidate on the way. Bounds are kept by an active set: a component on a bound is
// pinned there if the gradient or the step pushes it outwards, and every candidate is projected into the box.
#pragma once

#include <string>

#include "minimize/backtracking.hpp"
#include "minimize/convergence_test.hpp"
#include "minimize/geodesic_acceleration.hpp"
#include "minimize/inner_iterations.hpp"
#include "minimize/monitor.hpp"
#include "minimize/strategies.hpp"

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

  const Iterate& current() const { return current_; }

  // The last step as the refinements have left it, or null if it failed or there was none. It is zero for a column of
  // zeros.
  const Vector* last_step() const { return has_step_ ? &step_ : nullptr; }

 private:
  std::optional<Ending> iterate(ConvergenceTest& test, Iteration& iteration);
  void linearize();
  void linearization_changed();
  std::optional<Proposal> compute_step();
  std::optional<Ending> handle_failed_step(ConvergenceTest& test);
  void evaluate_candidate();
  std::optional<Ending> shrink_region(ConvergenceTest& test);
  void move_to_candidate();
  Ending ending_for(Stall stall);

  const Context& context_;
  Evaluator& evaluator_;
  Iterate current_, candidate_;
  Vector& step_;
  Vector* gradient_ = nullptr;                    // only with bounds
  const Linearization* linearization_ = nullptr;  // at the current point, or null

  StepMetric metric_;
  StrategyStorage strategy_storage_;
  Strategy& strategy_;
  StepAcceptance acceptance_;
  std::optional<GeodesicAcceleration> acceleration_;
  std::optional<InnerIterations> inner_iterations_;
  std::optional<Backtracking> backtracking_;

  bool has_moving_holds_;
  bool has_step_ = false;
  bool has_moved_ = false;
  std::string failure_;  // the text behind an Ending
};

}  // namespace lsq
