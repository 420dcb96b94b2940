#include "cli/progress.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <atomic>
#include <cmath>
#include <cstdio>

namespace lsq::cli {
namespace {

std::atomic<bool> interrupted = false;

constexpr const char* kClearLine = "\r\033[K";

}  // namespace

Progress::Progress() : on_terminal_(isatty(STDERR_FILENO) != 0) {
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) { interrupted = true; };
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  sigaction(SIGINT, &action, &previous_);
}

Progress::~Progress() {
  sigaction(SIGINT, &previous_, nullptr);
  if (on_terminal_) static_cast<void>(std::fputs(kClearLine, stderr));
}

bool Progress::show(double seconds, const std::function<std::string()>& line) {
  constexpr double kSecondsBetweenLines = 0.05;
  if (on_terminal_ && std::abs(seconds - last_shown_) >= kSecondsBetweenLines) {
    last_shown_ = seconds;
    fmt::print(stderr, "{}{}  {:.1f} s  (Ctrl-C stops here)", kClearLine, line(), seconds);
  }
  return !interrupted;
}

bool Progress::show(const lsqkit::Report& so_far) {
  const auto line = [&] { return fmt::format("iteration {}  cost {:.8g}", so_far.iterations(), so_far.final_cost()); };
  return show(so_far.number("solve_seconds"), line);
}

}  // namespace lsq::cli
