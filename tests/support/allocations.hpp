// Counts what the process asks of the heap, from any library and thread.
#pragma once

#include <cstddef>

namespace lsq::testing {

size_t allocation_count();

}  // namespace lsq::testing
