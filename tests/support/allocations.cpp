// The program's definitions take the place of glibc's, which stay reachable under other names.
#include "support/allocations.hpp"

#include <atomic>
#include <cerrno>

namespace {

std::atomic<size_t> allocations{0};

}  // namespace

size_t lsq::testing::allocation_count() { return allocations; }

extern "C" {

void* glibc_malloc(size_t size) __asm__("__libc_malloc");
void* glibc_calloc(size_t nmemb, size_t size) __asm__("__libc_calloc");
void* glibc_realloc(void* ptr, size_t size) __asm__("__libc_realloc");
void* glibc_memalign(size_t alignment, size_t size) __asm__("__libc_memalign");

void* malloc(size_t size) noexcept {
  ++allocations;
  return glibc_malloc(size);
}

void* calloc(size_t nmemb, size_t size) noexcept {
  ++allocations;
  return glibc_calloc(nmemb, size);
}

void* realloc(void* ptr, size_t size) noexcept {
  ++allocations;
  return glibc_realloc(ptr, size);
}

void* aligned_alloc(size_t alignment, size_t size) noexcept {
  ++allocations;
  return glibc_memalign(alignment, size);
}

int posix_memalign(void** memptr, size_t alignment, size_t size) noexcept {
  *memptr = aligned_alloc(alignment, size);
  return *memptr == nullptr ? ENOMEM : 0;
}
}
