#include "base/memory_limit.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>

#include "base/error.hpp"

namespace lsq {
namespace {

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
