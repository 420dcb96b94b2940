#include "base/buffer.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>

#include "base/error.hpp"
#include "base/huge_pages.hpp"
#include "base/lanes.hpp"

namespace lsq {
namespace {

// Faulting small pages in one by one can cost more than an iteration, so they are asked for at once. Huge pages are
// left to the threads that first touch them. Both requests are hints, which a kernel may ignore.
void prefault(char* memory, size_t bytes) {
  constexpr size_t kPopulateFrom = size_t{64} << 10;

  const size_t huge = bytes / kHugePage * kHugePage;
  if (huge > 0) madvise(memory, huge, MADV_HUGEPAGE);
#ifdef MADV_POPULATE_WRITE
  if (bytes - huge < kPopulateFrom) return;
  const auto page = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  const size_t first = huge + (page - reinterpret_cast<uintptr_t>(memory) % page) % page;
  madvise(memory + first, (bytes - first) / page * page, MADV_POPULATE_WRITE);
#endif
}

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

void* allocate_lines(size_t count, size_t element_bytes) {
  if (count > PTRDIFF_MAX / 2 / element_bytes) throw std::bad_alloc();
  const size_t bytes = count * element_bytes;
  void* aligned = take_from_huge_pages(bytes + kLineBytes);
  if (aligned == nullptr &&
      posix_memalign(&aligned, bytes >= kHugePage ? kHugePage : kLineBytes, bytes + kLineBytes) != 0)
    throw std::bad_alloc();
  auto* memory = static_cast<char*>(aligned);
  prefault(memory, bytes);
  std::memset(memory + bytes, 0, kLineBytes);
  return memory;
}

void free_lines(void* memory) noexcept {
  if (!return_to_huge_pages(memory)) std::free(memory);
}

double memory_limit() {
  static const double bytes = [] {
    double least = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
    if (rlimit limit{}; getrlimit(RLIMIT_AS, &limit) == 0) least = std::min(least, static_cast<double>(limit.rlim_cur));
    for (const char* path : {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"})
      least = std::min(least, limit_in_file(path));
    return least;
  }();
  return bytes;
}

void require_memory(double bytes, std::string_view purpose) {
  constexpr double kGiB = 1024.0 * 1024.0 * 1024.0;
  if (bytes > memory_limit()) {
    fail(Fault::memory, "{} would need {:.1f} GiB of memory; this process can have {:.1f} GiB", purpose, bytes / kGiB,
         memory_limit() / kGiB);
  }
}

}  // namespace lsq
