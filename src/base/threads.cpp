#include "base/threads.hpp"

#include <sched.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <thread>

namespace lsq {

struct Threads::Pool {
  explicit Pool(size_t count) : arena(static_cast<int>(count)) {}
  tbb::task_arena arena;
};

// More threads than cores gain nothing, and make oneTBB print a warning.
Threads::Threads(size_t limit) : count_(limit == 1 ? 1 : std::min(limit == 0 ? SIZE_MAX : limit, available())) {}

Threads::~Threads() = default;

size_t Threads::available() {
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return static_cast<size_t>(CPU_COUNT(&allowed));
  return std::max(1U, std::thread::hardware_concurrency());
}

void Threads::run_in_pool(size_t tasks, const void* body, void (*call)(const void*, size_t, size_t)) {
  if (!pool_) pool_ = std::make_unique<Pool>(count_);
  std::atomic<size_t> next = 0;
  std::mutex failure_mutex;
  std::exception_ptr failure;
  size_t failed_task = tasks;
  // Tasks are handed out in order, so every task below a failed one has started and will finish.
  const auto work = [&](size_t worker) {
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
  pool_->arena.execute([&] { tbb::parallel_for(size_t{0}, std::min(count_, tasks), work); });
  if (failure) std::rethrow_exception(failure);
}

}  // namespace lsq
