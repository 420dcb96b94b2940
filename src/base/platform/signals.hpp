// Signals, and the other state of the process that must be put back after a change.
#pragma once

#include <memory>

namespace lsq::platform {

// A change to the process or to the calling thread, which its destructor undoes.
class ScopedChange {
 public:
  ScopedChange() = default;
  virtual ~ScopedChange() = default;
  ScopedChange(const ScopedChange&) = delete;
  ScopedChange& operator=(const ScopedChange&) = delete;
};

// Holds back every signal that can be held back, on the calling thread.
[[nodiscard]] std::unique_ptr<ScopedChange> block_signals();

// The next Ctrl-C calls `handler`, which must be safe in a signal handler. The one after that ends the process.
[[nodiscard]] std::unique_ptr<ScopedChange> catch_one_interrupt(void (*handler)(int signal));

// Shields the process from foreign code that seeds and draws from rand(), and that takes over SIGABRT and SIGTERM.
// rand() gets a fresh state, the calling thread holds SIGTERM back, and both handlers are restored with their flags.
// Only one may exist at a time.
[[nodiscard]] std::unique_ptr<ScopedChange> isolate_rand_and_signals();

// From now on, a write beyond the limit on file size fails with an error instead of ending the process.
void survive_file_size_limit() noexcept;

}  // namespace lsq::platform
