#include "base/threads.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>

#include "base/helpers.hpp"
#include "base/platform/threads.hpp"

namespace lsq {

// More threads than cores gain nothing.
Threads::Threads(size_t limit) : count_(limit == 1 ? 1 : std::min(limit == 0 ? SIZE_MAX : limit, available())) {}

size_t Threads::available() { return platform::usable_cores(); }

void Threads::run_in_pool(size_t tasks, const void* body, void (*call)(const void*, size_t, size_t)) const {
  std::atomic<size_t> next = 0;
  std::mutex failure_mutex;
  std::exception_ptr failure;
  size_t failed_task = tasks;
  // Tasks are handed out in order, so every task below a failed one has started and will finish.
  auto work = [&](size_t worker) noexcept {
    for (size_t task = next++; task < tasks; task = next++) {
      try {
        call(body, task, worker);
      } catch (...) {
        next = tasks;
        const std::lock_guard lock(failure_mutex);
        if (task < failed_task) {
          failed_task = task;
          failure = std::current_exception();
        }
      }
    }
  };
  share_with_helpers(
      std::min(count_, tasks) - 1,
      [](void* job, size_t worker) noexcept { (*static_cast<decltype(work)*>(job))(worker); }, &work);
  if (failure) std::rethrow_exception(failure);
}

}  // namespace lsq
