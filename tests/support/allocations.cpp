// The program's definitions take the place of glibc's, or of the address sanitizer's, which stay reachable under other
// names. This runs before the sanitizer has started, so it must not be instrumented.
#include "support/allocations.hpp"

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <new>

#ifdef LSQKIT_SANITIZE
#define BENEATH(name) __asm__("__interceptor_" #name)
#else
#define BENEATH(name) __asm__("__libc_" #name)
#endif

namespace {

std::atomic<size_t> allocations{0}, first_failure{0}, failures{0};
std::atomic<int64_t> live{0};

bool must_fail() {
  const bool failing = allocations++ - first_failure < failures;
  if (failing) errno = ENOMEM;
  return failing;
}

void* counted(void* memory) {
  live += memory != nullptr ? 1 : 0;
  return memory;
}

}  // namespace

size_t lsq::testing::allocation_count() { return allocations; }

int64_t lsq::testing::live_allocations() { return live; }

void lsq::testing::fail_allocations(size_t first, size_t count) {
  failures = 0;
  first_failure = allocations + first;
  failures = count;
}

#pragma GCC visibility push(default)  // or the library would not see them
extern "C" {

void* real_malloc(size_t size) BENEATH(malloc);
void* real_calloc(size_t nmemb, size_t size) BENEATH(calloc);
void* real_realloc(void* ptr, size_t size) BENEATH(realloc);
void* real_memalign(size_t alignment, size_t size) BENEATH(memalign);
void real_free(void* ptr) BENEATH(free);

void* malloc(size_t size) noexcept { return must_fail() ? nullptr : counted(real_malloc(size)); }

void* calloc(size_t nmemb, size_t size) noexcept { return must_fail() ? nullptr : counted(real_calloc(nmemb, size)); }

void* realloc(void* ptr, size_t size) noexcept {
  if (ptr == nullptr) return malloc(size);
  return must_fail() ? nullptr : real_realloc(ptr, size);
}

void* aligned_alloc(size_t alignment, size_t size) noexcept {
  return must_fail() ? nullptr : counted(real_memalign(alignment, size));
}

int posix_memalign(void** memptr, size_t alignment, size_t size) noexcept {
  *memptr = aligned_alloc(alignment, size);
  return *memptr == nullptr ? ENOMEM : 0;
}

void free(void* ptr) noexcept {
  live -= ptr != nullptr ? 1 : 0;
  real_free(ptr);
}
}
#pragma GCC visibility pop

#ifdef LSQKIT_SANITIZE  // whose operators do not go through malloc
void* operator new(size_t size, const std::nothrow_t& /*tag*/) noexcept { return malloc(std::max<size_t>(size, 1)); }
void* operator new(size_t size) {
  void* memory = operator new(size, std::nothrow);
  return memory != nullptr ? memory : throw std::bad_alloc();
}
void operator delete(void* memory) noexcept { free(memory); }
void operator delete(void* memory, size_t /*size*/) noexcept { free(memory); }
#endif
