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
  if (options != nullptr) client::check(lsq_options_set_callback(options, on_iteration, this));
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) { interrupted = true; };
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  sigaction(SIGINT, &action, &previous_);
}

Progress::~Progress() {
  sigaction(SIGINT, &previous_, nullptr);
  if (options_ != nullptr) lsq_options_set_callback(options_, nullptr, nullptr);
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

int32_t Progress::on_iteration(void* self, const lsq_report* report) {
  const auto line = [&] {
    return fmt::format("iteration {}  cost {:.8g}", client::number(report, "iterations"),
                       client::number(report, "final_cost"));
  };
  return static_cast<Progress*>(self)->show(client::number(report, "solve_seconds"), line) ? 0 : 1;
}

}  // namespace lsq::cli
