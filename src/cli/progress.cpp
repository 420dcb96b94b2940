#include "cli/progress.hpp"

#include <fmt/core.h>

#include <atomic>
#include <cmath>
#include <cstdio>

#include "base/platform/process.hpp"

namespace lsq::cli {
namespace {

std::atomic<bool> interrupted = false;

constexpr const char* kClearLine = "\r\033[K";

}  // namespace

Progress::Progress()
    : on_terminal_(platform::standard_error_is_terminal()),
      interrupt_handler_(platform::catch_one_interrupt([](int /*signal*/) { interrupted = true; })) {}

Progress::~Progress() {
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
