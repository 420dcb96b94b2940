#include "base/buffer.hpp"

#include <cstdint>
#include <cstring>
#include <new>

#include "base/huge_pages.hpp"
#include "base/lanes.hpp"
#include "base/platform/memory.hpp"

namespace lsq {
namespace {

// Faulting small pages in one by one can cost more than an iteration, so they are asked for at once. Huge pages are
// left to the threads that first touch them. Both requests are hints, which a kernel may ignore.
void prefault(char* memory, size_t bytes) {
  constexpr size_t kPopulateFrom = size_t{64} << 10;

  const size_t huge = bytes / kHugePage * kHugePage;
  if (huge > 0) platform::advise_huge_pages(memory, huge);
  if (bytes - huge >= kPopulateFrom) platform::populate_pages(memory + huge, bytes - huge);
}

}  // namespace

void* allocate_lines(size_t count, size_t element_bytes) {
  if (count > PTRDIFF_MAX / 2 / element_bytes) throw std::bad_alloc();
  const size_t bytes = count * element_bytes;
  void* aligned = take_from_huge_pages(bytes + kLineBytes);
  if (aligned == nullptr) {
    aligned = platform::allocate_aligned(bytes >= kHugePage ? kHugePage : kLineBytes, bytes + kLineBytes);
  }
  if (aligned == nullptr) throw std::bad_alloc();
  auto* memory = static_cast<char*>(aligned);
  prefault(memory, bytes);
  std::memset(memory + bytes, 0, kLineBytes);
  return memory;
}

void free_lines(void* memory) noexcept {
  if (!return_to_huge_pages(memory)) platform::free_aligned(memory);
}

}  // namespace lsq
