#include "base/memory_limit.hpp"

#include "base/error.hpp"
#include "base/platform/memory.hpp"

namespace lsq {

double memory_limit() {
  static const double bytes = platform::usable_memory();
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
