// For the assertions of kernels that load whole cache lines.
#pragma once

#include <cstdint>

#include "base/lanes.hpp"

namespace lsq {

inline bool starts_line(const void* address) { return reinterpret_cast<uintptr_t>(address) % kLineBytes == 0; }

}  // namespace lsq
