#include "base/platform/memory.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdlib>

namespace lsq::platform {
namespace {

size_t page_bytes() { return static_cast<size_t>(sysconf(_SC_PAGESIZE)); }

// Infinite if the file is missing, or says "max".
double limit_in_file(const char* path) {
  const int file = open(path, O_RDONLY | O_CLOEXEC);
  if (file < 0) return INFINITY;
  std::array<char, 32> text{};
  const ssize_t length = std::max<ssize_t>(read(file, text.data(), text.size()), 0);
  close(file);
  uint64_t bytes = UINT64_MAX;
  std::from_chars(text.data(), text.data() + length, bytes);
  return static_cast<double>(bytes);
}

}  // namespace

void* allocate_aligned(size_t alignment, size_t bytes) noexcept {
  void* memory = nullptr;
  return posix_memalign(&memory, alignment, bytes) == 0 ? memory : nullptr;
}

void free_aligned(void* memory) noexcept { std::free(memory); }

void advise_huge_pages(void* memory, size_t bytes) noexcept { madvise(memory, bytes, MADV_HUGEPAGE); }

void populate_pages([[maybe_unused]] void* memory, [[maybe_unused]] size_t bytes) noexcept {
#ifdef MADV_POPULATE_WRITE
  const size_t page = page_bytes();
  const size_t first = (page - reinterpret_cast<uintptr_t>(memory) % page) % page;
  if (first >= bytes) return;
  madvise(static_cast<char*>(memory) + first, (bytes - first) / page * page, MADV_POPULATE_WRITE);
#endif
}

void discard_pages(void* memory, size_t bytes) noexcept { madvise(memory, bytes, MADV_DONTNEED); }

bool can_map(size_t bytes) noexcept {
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return false;
  munmap(memory, bytes);
  return true;
}

double usable_memory() noexcept {
  double least = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(page_bytes());
  rlimit address_space{};
  if (getrlimit(RLIMIT_AS, &address_space) == 0) least = std::min(least, static_cast<double>(address_space.rlim_cur));
  for (const char* path : {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"}) {
    least = std::min(least, limit_in_file(path));
  }
  return least;
}

}  // namespace lsq::platform
