#include "base/threads.hpp"

#include "support/testing.hpp"

namespace lsq::testing {

TEST_CASE("each task runs once, and the lowest failure comes out") {
  Threads threads(4);
  std::vector<int> runs(1000);
  threads.run(runs.size(), [&](size_t task, size_t worker) { runs[task] += worker < threads.count() ? 1 : 100; });
  CHECK(std::ranges::count(runs, 1) == 1000);
  const auto failing = [](size_t task, size_t /*worker*/) { require(task < 500, "task {}", task); };
  CHECK_THROWS_WITH(threads.run(1000, failing), "task 500");
}

}  // namespace lsq::testing
