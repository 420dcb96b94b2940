// The operating system's memory.
//
// The headers of base/platform/ declare all that lsqkit asks of the operating system beyond standard C++, and name none
// of its types. posix/ implements them for Linux. A port adds a folder beside it, which src/CMakeLists.txt chooses.
#pragma once

#include <cstddef>

namespace lsq::platform {

// Null if there is no memory. The alignment is a power of two, and at least that of a pointer.
void* allocate_aligned(size_t alignment, size_t bytes) noexcept;
void free_aligned(void* memory) noexcept;

// The next three are hints, which a system may ignore.

// Asks for huge pages behind a range that is aligned to them.
void advise_huge_pages(void* memory, size_t bytes) noexcept;

// Faults in the whole pages of a range at once.
void populate_pages(void* memory, size_t bytes) noexcept;

// Gives the pages of an aligned range back. It stays usable, and its contents are lost.
void discard_pages(void* memory, size_t bytes) noexcept;

// Whether the system would grant a mapping of this size now.
bool can_map(size_t bytes) noexcept;

// In bytes: the machine's memory, or less in a container or under a limit on address space.
double usable_memory() noexcept;

}  // namespace lsq::platform
