#include "base/threads.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>

#include "base/helpers.hpp"
#include "base/platform/process.hpp"
#include "base/platform/threads.hpp"

namespace lsq {
namespace {

size_t limit_to_cores(size_t limit) {
  if (limit == 1) return 1;  // which spares small solves a system call
  return limit == 0 ? Threads::available() : std::min(limit, Threads::available());
}

}  // namespace

Threads::Threads(size_t limit)
    : exact_(limit > 1 && platform::environment("LSQKIT_EXACT_THREADS") == "1"),
      count_(exact_ ? limit : limit_to_cores(limit)) {}

size_t Threads::available() { return platform::usable_cores(); }

void Threads::run_in_pool(size_t tasks, const void* body, void (*call)(const void*, size_t, size_t)) const {
  // The counter only deals out tasks; the pool publishes their results. Relaxed order also lets ThreadSanitizer see a
  // race between two tasks that happen not to overlap in time.
  std::atomic<size_t> dealt = 0;
  std::mutex failure_mutex;
  std::exception_ptr failure;
  size_t failed_task = tasks;
  // Tasks are dealt in order, so every task below a failed one has its thread and will finish.
  auto work = [&](size_t worker, size_t workers) noexcept {
    // Without a core for each, the calling thread would do most runs alone. So with an exact count, the first tasks are
    // reserved, one for each worker.
    const size_t reserved = exact_ ? workers : 0;
    const auto next_task = [&] { return reserved + dealt.fetch_add(1, std::memory_order_relaxed); };
    for (size_t task = exact_ ? worker : next_task(); task < tasks; task = next_task()) {
      try {
        call(body, task, worker);
      } catch (...) {
        dealt.store(tasks, std::memory_order_relaxed);
        const std::lock_guard lock(failure_mutex);
        if (task < failed_task) {
          failed_task = task;
          failure = std::current_exception();
        }
      }
    }
  };
  const SharedWork erased = [](void* job, size_t worker, size_t workers) noexcept {
    (*static_cast<decltype(work)*>(job))(worker, workers);
  };
  share_with_helpers(std::min(count_, tasks) - 1, exact_ ? Attendance::required : Attendance::optional, erased, &work);
  if (failure) std::rethrow_exception(failure);
}

}  // namespace lsq
