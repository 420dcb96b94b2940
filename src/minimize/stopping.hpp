// When and how each part of a problem ends. A part whose step has stalled has converged only if it is stationary:
//
//     the step bounds the cosines, and no valley can hide a gain     converged     ConvergenceTest
//     less damping promises a gain                                   goes on       UndampedProbe
//     the cosines may be large                                       doubtful      AxisSearch then finds a lower cost,
//                                                                                  a minimum, or a fault
#pragma once

#include <optional>
#include <string>

#include "minimize/axis_search.hpp"
#include "minimize/minimize.hpp"
#include "minimize/undamped_probe.hpp"

namespace lsq {

class Stopping {
 public:
  // The minimizer keeps `costs` and `proposals` up to date, for its current point and its last step.
  Stopping(const Context& context, StepMetric& metric, Strategy& strategy, std::span<const double> costs,
           std::span<const Proposal> proposals);

  void begin_run(double cost_tolerance);
  void begin_iteration() { ++iterations_; }
  void linearization_changed() { undamped_.linearization_changed(); }

  bool is_running(size_t part) const { return parts_[part].stage == Stage::running; }
  ConvergenceTest& test(size_t part) { return parts_[part].test; }

  // What the step of a part has come to. These come before the minimizer moves, and only the first is always called.
  void step_tried(size_t part, double candidate_cost);
  void step_stalled(size_t part, Stall stall, const Iterate& current, const Iterate& candidate);
  void fit_is_exact(size_t part);
  void region_collapsed(size_t part) { parts_[part].stage = Stage::doubtful; }

  // After the move.
  void end_stalled_parts(std::span<const bool> is_accepted);

  // The second needs the model to be linearized at `current`. It returns true if it has moved that to a lower cost.
  bool is_search_due() const;
  bool search_doubtful_parts(Iterate& current, Iterate& scratch);

  void end(size_t part, const Ending& ending);

  // For a limit, or a failure of the whole solve.
  void end_other_parts(const Ending& ending, bool has_step);

  // Once all parts have ended: how the first one that failed did, or else the first.
  std::optional<Ending> ending() const;
  void describe(Minimum& minimum) const;

 private:
  enum class Stage {
    running,
    stalled,  // and stationary, so that it ends with this iteration
    doubtful,
    ended,
  };

  struct Part {
    ConvergenceTest test;
    Stage stage = Stage::running;
    Stall stall = Stall::none;
    double cost_before = 0, cost_after = 0;  // its last step
    double cost_at_forgetting = std::numeric_limits<double>::infinity();
  };

  Stage stage_after_stall(size_t part);
  Ending ending_after_search(size_t part) const;
  size_t count(Stage stage) const;

  const Context& context_;
  StepMetric& metric_;
  Strategy& strategy_;
  std::span<const double> costs_;
  std::span<const Proposal> proposals_;
  UndampedProbe undamped_;
  std::optional<AxisSearch> axis_search_;  // once it is needed
  PerPart<Part> parts_;
  PerPart<PartOutcome> outcomes_;
  PerPart<bool> is_doubtful_;
  size_t iterations_ = 0;
  std::string wall_;  // the text behind an Ending
};

}  // namespace lsq
