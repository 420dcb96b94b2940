// Counts what the process asks of the heap, from any library and thread, and makes it fail on demand.
#pragma once

#include <cstddef>
#include <cstdint>

namespace lsq::testing {

size_t allocation_count();
int64_t live_allocations();

// Until the next call, allocations fail from the `first` one on, counted from 0, for `count` in a row.
void fail_allocations(size_t first, size_t count);

}  // namespace lsq::testing
