#include <set>
#include <thread>

#include "base/threads.hpp"
#include "support/testing.hpp"
#include "threads/real_threads.hpp"

namespace lsq::testing {

TEST_CASE("each task runs once, and the lowest failure comes out", "[threads]") {
  std::optional<ExactThreads> exact;
  if (GENERATE(false, true)) exact.emplace();
  Threads threads(GENERATE(3, 7, 16));
  std::vector<int> runs(1000);
  threads.run(runs.size(), [&](size_t task, size_t worker) { runs[task] += worker < threads.count() ? 1 : 100; });
  CHECK(std::ranges::count(runs, 1) == 1000);
  for (const size_t lowest : {0, 2, 500}) {
    const auto failing = [&](size_t task, size_t /*worker*/) { require(task < lowest, "task {}", task); };
    CHECK_THROWS_WITH(threads.run(1000, failing), fmt::format("task {}", lowest));
  }
}

TEST_CASE("with an exact count, every thread takes a task of each run that has enough", "[threads]") {
  const ExactThreads exact;
  const size_t count = GENERATE(3, 7, 16);
  Threads threads(count);
  for (const size_t tasks : {size_t{2}, count, 10 * count}) {
    std::vector<std::thread::id> runners(tasks);
    const size_t ran = threads_that_ran([&] {
      threads.run(tasks, [&](size_t task, size_t /*worker*/) { runners[task] = std::this_thread::get_id(); });
    });
    CHECK(std::set(runners.begin(), runners.end()).size() == std::min(count, tasks));
    CHECK(ran == std::min(count, tasks));
  }
}

TEST_CASE("otherwise no more threads run than there are cores", "[threads]") {
  Threads threads(65536);
  CHECK(threads.count() == Threads::available());
  CHECK(threads_that_ran([&] { threads.run(65536, [](size_t /*task*/, size_t /*worker*/) {}); }) <= threads.count());
}

}  // namespace lsq::testing
