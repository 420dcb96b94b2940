// The pages are static and take no lock, so they need no care at `fork` or `dlclose`.
#include "base/huge_pages.hpp"

#include <array>
#include <atomic>
#include <bit>
#include <cstdint>

#include "base/lanes.hpp"
#include "base/platform/memory.hpp"

namespace lsq {
namespace {

#ifdef LSQKIT_SANITIZE  // which must see each buffer's ends
constexpr size_t kLeastSharing = SIZE_MAX;
#else
constexpr size_t kLeastSharing = size_t{16} << 10;
#endif

constexpr size_t kPages = 8;
constexpr size_t kKeptPages = 2;  // the others go back to the system when they are empty
constexpr size_t kUnits = 64;     // per page
constexpr size_t kUnitBytes = kHugePage / kUnits;
constexpr size_t kMostStagger = 2048;

struct Page {
  std::atomic<uint64_t> taken;  // a bit per unit
  std::atomic<bool> advised;
  std::array<uint8_t, kUnits> lengths;  // of the buffer that starts at each unit
};

constinit std::array<Page, kPages> pages{};
constinit std::array<char, (kPages + 1) * kHugePage> space{};

char* start_of(size_t page) {
  return space.data() + (-reinterpret_cast<uintptr_t>(space.data()) % kHugePage) + page * kHugePage;
}

uint64_t run_of(size_t first, size_t length) { return UINT64_MAX >> (kUnits - length) << first; }

// kUnits if there is none.
size_t first_free_run(uint64_t taken, size_t length) {
  uint64_t starts = ~taken;
  for (size_t i = 1; i < length; ++i) starts &= ~taken >> i;
  return static_cast<size_t>(std::countr_zero(starts));
}

}  // namespace

void* take_from_huge_pages(size_t bytes) noexcept {
  if (bytes < kLeastSharing || bytes > kHugePage - kMostStagger) return nullptr;
  const size_t length = ceil_div(bytes + kMostStagger, kUnitBytes);
  for (size_t index = 0; index < kPages; ++index) {
    Page& page = pages[index];
    uint64_t taken = page.taken;
    while (true) {  // a failed exchange reloads `taken`
      const size_t first = first_free_run(taken, length);
      if (first == kUnits) break;
      if (!page.taken.compare_exchange_weak(taken, taken | run_of(first, length))) continue;
      if (!page.advised.exchange(true)) platform::advise_huge_pages(start_of(index), kHugePage);
      page.lengths[first] = static_cast<uint8_t>(length);
      // Staggered, or buffers that are read side by side would compete for the same sets of the cache.
      return start_of(index) + first * kUnitBytes + first * 5 * kLineBytes % kMostStagger;
    }
  }
  return nullptr;
}

bool return_to_huge_pages(void* memory) noexcept {
  const uintptr_t offset = reinterpret_cast<uintptr_t>(memory) - reinterpret_cast<uintptr_t>(start_of(0));
  if (offset >= kPages * kHugePage) return false;
  const size_t index = offset / kHugePage;
  const size_t first = offset % kHugePage / kUnitBytes;
  Page& page = pages[index];
  page.taken &= ~run_of(first, page.lengths[first]);
  if (index < kKeptPages) return true;
  // An empty page is marked as full while it is discarded.
  uint64_t empty = 0;
  if (page.taken.compare_exchange_strong(empty, UINT64_MAX)) {
    platform::discard_pages(start_of(index), kHugePage);
    page.taken = 0;
  }
  return true;
}

}  // namespace lsq
