#include "cli/progress.hpp"

#include <unistd.h>

#include <atomic>
#include <cmath>
#include <cstdio>

#include "apps/client.hpp"

namespace lsq::cli {
namespace {

std::atomic<bool> interrupted = false;

constexpr const char* kClearLine = "\r\033[K";

}  // namespace

Progress::Progress(lsq_options* options) : options_(options), on_terminal_(isatty(STDERR_FILENO) != 0) {
  client::check(lsq_options_set_callback(options, on_iteration, this));
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) { interrupted = true; };
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  sigaction(SIGINT, &action, &previous_);
}

Progress::~Progress() {
  sigaction(SIGINT, &previous_, nullptr);
  lsq_options_set_callback(options_, nullptr, nullptr);
  if (on_terminal_) static_cast<void>(std::fputs(kClearLine, stderr));
}

int32_t Progress::on_iteration(void* self, const lsq_report* report) {
  constexpr double kSecondsBetweenLines = 0.05;
  Progress& progress = *static_cast<Progress*>(self);
  const double seconds = client::number(report, "solve_seconds");
  if (progress.on_terminal_ && std::abs(seconds - progress.last_shown_) >= kSecondsBetweenLines) {
    progress.last_shown_ = seconds;
    fmt::print(stderr, "{}iteration {}  cost {:.8g}  {:.1f} s  (Ctrl-C stops here)", kClearLine,
               client::number(report, "iterations"), client::number(report, "final_cost"), seconds);
  }
  return interrupted ? 1 : 0;
}

}  // namespace lsq::cli
