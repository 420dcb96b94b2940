#include "linalg/ordering/tree_schedule.hpp"

#include <chrono>

#include "base/lanes.hpp"
#include "support/testing.hpp"

namespace lsq::testing {

// Node 2i is a leaf, and 2i + 1 its parent in two pieces. The first leaf does not end before another has.
TEST_CASE("a second thread starts another subtree, rather than wait at the root of the first", "[threads]") {
  constexpr uint32_t kRoot = 200;
  std::vector<TreeSchedule::Node> nodes;
  for (uint32_t leaf = 0; leaf < kRoot; leaf += 2) {
    nodes.push_back({leaf + 1, 1, 1e7});
    nodes.push_back({kRoot, 2, 1e7});
  }
  nodes.push_back({kNone, 1, 1e7});
  TreeSchedule schedule(nodes);
  Threads threads(2);
  std::atomic<bool> other_leaf = threads.count() == 1;
  std::atomic<size_t> pieces = 0;
  const auto give_up = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  CHECK(schedule.run(threads, [&](size_t node, size_t /*piece*/, size_t /*worker*/) {
    ++pieces;
    if (node % 2 == 1) return schedule.wait_for(node - 1);
    if (node > 0) other_leaf = true;
    while (!other_leaf && std::chrono::steady_clock::now() < give_up) std::this_thread::yield();
    return other_leaf.load();
  }));
  CHECK(pieces == 3 * kRoot / 2 + 1);
}

}  // namespace lsq::testing
