#pragma once

#include <functional>
#include <memory>
#include <string>

#include "apps/solve_settings.hpp"
#include "base/platform/signals.hpp"

namespace lsq::cli {

// While it lives, it shows a progress line if standard error is a terminal, and notes Ctrl-C so that the work can stop
// at its best point. A second Ctrl-C ends the program as usual.
class Progress {
 public:
  Progress();
  ~Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  // Shows the line now and then. False after Ctrl-C.
  bool show(double seconds, const std::function<std::string()>& line);

  // The same for an iteration of a solve.
  bool show(const lsqkit::Report& so_far);

 private:
  bool on_terminal_;
  double last_shown_ = -1;
  std::unique_ptr<platform::ScopedChange> interrupt_handler_;
};

// The result of solve(solver), whose solves show their progress and stop at Ctrl-C.
template <class Solve>
auto with_progress(SolveSettings solver, const Solve& solve) {
  Progress progress;
  solver.on_iteration = [&](const lsqkit::Report& so_far) { return !progress.show(so_far); };
  return solve(solver);
}

}  // namespace lsq::cli
