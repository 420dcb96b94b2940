#include "base/huge_pages.hpp"

#include <atomic>
#include <cstring>
#include <span>
#include <thread>

#include "base/lanes.hpp"
#include "support/testing.hpp"

namespace lsq::testing {

TEST_CASE("buffers on huge pages never overlap, and their room comes back", "[plain]") {
  const auto room = [] {
    std::vector<void*> taken;
    while (void* memory = take_from_huge_pages(100'000)) taken.push_back(memory);
    for (void* memory : taken) CHECK(return_to_huge_pages(memory));
    return taken.size();
  };
  const size_t before = room();
  REQUIRE(before > 0);

  std::atomic<size_t> faults = 0, served = 0;
  const auto churn = [&](uint64_t seed) {
    Random random(seed);
    std::array<std::span<char>, 12> held{};
    for (size_t turn = 0; turn < 1000 + held.size(); ++turn) {
      const size_t index = turn < 1000 ? random.below(held.size()) : turn - 1000;
      const auto mark = static_cast<char>(1 + seed * held.size() + index);
      faults += held[index].size() - static_cast<size_t>(std::ranges::count(held[index], mark));
      return_to_huge_pages(std::exchange(held[index], {}).data());
      const size_t bytes = 1 + random.below(kHugePage >> random.below(7));
      auto* memory = static_cast<char*>(turn < 1000 ? take_from_huge_pages(bytes) : nullptr);
      if (memory == nullptr) continue;
      ++served;
      faults += reinterpret_cast<uintptr_t>(memory) % kLineBytes;
      std::memset(memory, mark, bytes);
      held[index] = {memory, bytes};
    }
  };
  std::thread other(churn, 1);
  churn(0);
  other.join();
  CHECK(faults == 0);
  CHECK(served > 1000);
  CHECK(room() == before);
  CHECK(!return_to_huge_pages(&faults));
}

}  // namespace lsq::testing
