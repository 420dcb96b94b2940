// The program's definitions take the place of glibc's, which stay reachable under other names.
#include "support/allocations.hpp"

#include <atomic>
#include <cerrno>

namespace {

std::atomic<size_t> allocations{0};

}  // namespace

size_t lsq::testing::allocation_count() { return allocations; }

extern "C" {

void* glibc_malloc(size_t bytes) __asm__("__libc_malloc");
void* glibc_calloc(size_t count, size_t bytes) __asm__("__libc_calloc");
void* glibc_realloc(void* memory, size_t bytes) __asm__("__libc_realloc");
void* glibc_memalign(size_t alignment, size_t bytes) __asm__("__libc_memalign");

void* malloc(size_t bytes) noexcept {
  ++allocations;
  return glibc_malloc(bytes);
}

void* calloc(size_t count, size_t bytes) noexcept {
  ++allocations;
  return glibc_calloc(count, bytes);
}

void* realloc(void* memory, size_t bytes) noexcept {
  ++allocations;
  return glibc_realloc(memory, bytes);
}

void* aligned_alloc(size_t alignment, size_t bytes) noexcept {
  ++allocations;
  return glibc_memalign(alignment, bytes);
}

int posix_memalign(void** memory, size_t alignment, size_t bytes) noexcept {
  *memory = aligned_alloc(alignment, bytes);
  return *memory == nullptr ? ENOMEM : 0;
}
}
