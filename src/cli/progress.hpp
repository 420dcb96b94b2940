#pragma once

#include <lsqkit/lsqkit.h>

#include <csignal>
#include <functional>
#include <string>

namespace lsq::cli {

// While it lives, solves with these options show a progress line if standard error is a terminal, and Ctrl-C stops them
// at their best point. A second Ctrl-C ends the program as usual.
class Progress {
 public:
  explicit Progress(lsq_options* options);  // null where the caller calls show() itself
  ~Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  // Shows the line now and then. False after Ctrl-C.
  bool show(double seconds, const std::function<std::string()>& line);

 private:
  static int32_t on_iteration(void* self, const lsq_report* report);

  lsq_options* options_;
  bool on_terminal_;
  double last_shown_ = -1;
  struct sigaction previous_ {};
};

template <class Solve>
auto with_progress(lsq_options* options, const Solve& solve) {
  const Progress progress(options);
  return solve();
}

}  // namespace lsq::cli
