// What the minimizer tells its caller, and how the caller stops it.
#pragma once

#include <limits>
#include <optional>
#include <string_view>

namespace lsq {

enum class Termination { running, converged, target_cost, max_iterations, time_limit, cancelled, failed };

struct Ending {
  Termination termination;
  std::string_view message;  // lasts as long as the minimizer
};

inline constexpr Ending kIterationLimit{Termination::max_iterations, "the iteration limit was reached"};

// How one part of a problem ended.
struct PartOutcome {
  Ending ending{Termination::running};
  double cost = 0;
  double optimality = std::numeric_limits<double>::quiet_NaN();  // see ConvergenceTest; NaN if it was not measured
  size_t iterations = 0;

  bool has_failed() const { return ending.termination == Termination::failed; }
};

struct Iteration {
  double cost;        // of the best point after it
  double trial_cost;  // NaN where there was no usable step
  double gain_ratio;  // actual over predicted decrease
  double damping;
  bool accepted;
  double degenerate_factors = 0;  // at the best point
  double seconds = 0;             // since the solve began, which the monitor fills in
};

class Monitor {
 public:
  virtual ~Monitor() = default;

  // Is called for the start, and after each iteration. `ending` is the minimizer's own, if it has come to one.
  virtual void record(const Iteration& iteration, const std::optional<Ending>& ending) = 0;

  // Is asked before each iteration.
  virtual std::optional<Ending> reason_to_stop() = 0;
};

}  // namespace lsq
