// The one source of parallelism.
//
// Callers cut their work into tasks by the problem alone and combine the results in task order, so that any number of
// threads gives the same bits.
#pragma once

#include <algorithm>
#include <cstddef>

namespace lsq {

// Waking a second thread costs more than it saves on fewer residuals than this, unless their system is dear.
inline constexpr size_t kLeastThreadedResiduals = 8192;

class Threads {
 public:
  // At most `limit` threads, or one per core for 0. None is started before there are two tasks to run.
  //
  // More threads than cores gain nothing, so the cores are a limit too, except under LSQKIT_EXACT_THREADS=1 in the
  // environment. Then `limit` threads run on any machine, and each takes a task of every run that has enough of them.
  explicit Threads(size_t limit);

  static size_t available();
  size_t count() const { return count_; }

  // Calls body(task, worker) for each task below `tasks`. No two running calls share a worker, which is below count().
  // If tasks throw, the exception of the lowest one comes out.
  template <class Body>
  void run(size_t tasks, const Body& body) {
    if (count_ == 1 || tasks < 2) {
      for (size_t task = 0; task < tasks; ++task) body(task, size_t{0});
      return;
    }
    run_in_pool(tasks, &body, [](const void* erased, size_t task, size_t worker) {
      (*static_cast<const Body*>(erased))(task, worker);
    });
  }

  // The same with body(first, end, worker), for `count` items in runs of `share`.
  template <class Body>
  void run_ranges(size_t count, size_t share, const Body& body) {
    run(count == 0 ? 0 : (count - 1) / share + 1,
        [&](size_t task, size_t worker) { body(task * share, std::min((task + 1) * share, count), worker); });
  }

 private:
  void run_in_pool(size_t tasks, const void* body, void (*call)(const void*, size_t, size_t)) const;

  bool exact_;
  size_t count_;
};

}  // namespace lsq
