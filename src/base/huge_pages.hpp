// Memory for buffers of middling size. The first touch of a small page costs five times as much per byte as that of a
// huge one, and on a problem of milliseconds more than an iteration, so these buffers share a few huge pages.
#pragma once

#include <cstddef>

namespace lsq {

inline constexpr size_t kHugePage = size_t{2} << 20;

// Aligned to a line. Null if the size is not middling, or there is no room.
void* take_from_huge_pages(size_t bytes) noexcept;

// False, and nothing happens, if the memory is not from there.
bool return_to_huge_pages(void* memory) noexcept;

}  // namespace lsq
