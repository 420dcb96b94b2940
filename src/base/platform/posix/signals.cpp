#include "base/platform/signals.hpp"

#include <pthread.h>

#include <array>
#include <csignal>
#include <cstdint>
#include <cstdlib>

namespace lsq::platform {
namespace {

using SignalAction = struct sigaction;

class BlockedSignals final : public ScopedChange {
 public:
  explicit BlockedSignals(const sigset_t& signals) { pthread_sigmask(SIG_BLOCK, &signals, &previous_); }
  ~BlockedSignals() override { pthread_sigmask(SIG_SETMASK, &previous_, nullptr); }

 private:
  sigset_t previous_{};
};

// Restores the present action of a signal at its end. Meanwhile `replacement` applies, unless it is null.
class SavedAction final : public ScopedChange {
 public:
  SavedAction(int signal, const SignalAction* replacement) : signal_(signal) {
    sigaction(signal, replacement, &previous_);
  }
  ~SavedAction() override { sigaction(signal_, &previous_, nullptr); }

 private:
  int signal_;
  SignalAction previous_{};
};

class FreshRand final : public ScopedChange {
 public:
  FreshRand() : previous_(initstate(1, reinterpret_cast<char*>(state_.data()), sizeof state_)) {}
  ~FreshRand() override { setstate(previous_); }

 private:
  std::array<int32_t, 32> state_{};
  char* previous_;
};

sigset_t only(int signal) {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, signal);
  return signals;
}

// Members end in reverse order, so a SIGTERM that was held back finds the host's handler in place.
class Isolation final : public ScopedChange {
  FreshRand rand_;
  BlockedSignals blocked_{only(SIGTERM)};
  SavedAction on_abort_{SIGABRT, nullptr};
  SavedAction on_terminate_{SIGTERM, nullptr};
};

}  // namespace

std::unique_ptr<ScopedChange> block_signals() {
  sigset_t all;
  sigfillset(&all);
  return std::make_unique<BlockedSignals>(all);
}

std::unique_ptr<ScopedChange> catch_one_interrupt(void (*handler)(int signal)) {
  SignalAction action{};
  action.sa_handler = handler;
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  return std::make_unique<SavedAction>(SIGINT, &action);
}

std::unique_ptr<ScopedChange> isolate_rand_and_signals() { return std::make_unique<Isolation>(); }

void survive_file_size_limit() noexcept { static_cast<void>(std::signal(SIGXFSZ, SIG_IGN)); }

}  // namespace lsq::platform
