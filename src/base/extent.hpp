// A block size that is known either at compile time or only at run time, so that a kernel is written once for both.
#pragma once

#include <cstddef>

namespace lsq {

inline constexpr size_t kDynamic = 0;

// `Size` where that is fixed, else the run-time value.
template <size_t Size>
constexpr size_t extent(size_t at_run_time) {
  return Size == kDynamic ? at_run_time : Size;
}

}  // namespace lsq
