// The border between C and C++: pointers are checked on the way in, and exceptions become statuses on the way out.
#pragma once

#include <lsqkit/core.h>

#include <cfenv>
#include <cstdint>

#include "base/error.hpp"

namespace lsq::capi {

// The status of the exception being handled, whose message becomes this thread's last error.
lsq_status translate_exception(const char* function) noexcept;

// Kernels compute with infinities, NaNs and subnormals, and round to nearest, whatever the host traps or flushes.
class DefaultFloatMode {
 public:
  DefaultFloatMode() {
    fegetmode(&host_);
    fesetmode(FE_DFL_MODE);
  }
  ~DefaultFloatMode() { fesetmode(&host_); }
  DefaultFloatMode(const DefaultFloatMode&) = delete;
  DefaultFloatMode& operator=(const DefaultFloatMode&) = delete;

 private:
  femode_t host_;
};

template <class Body>
lsq_status guard(const char* function, const Body& body) noexcept {
  const DefaultFloatMode mode;
  try {
    body();
    return LSQ_OK;
  } catch (...) {
    return translate_exception(function);
  }
}

template <class T>
T* given(T* pointer, const char* name) {
  require(pointer != nullptr, "{} is NULL", name);
  return pointer;
}

// An array, which may be NULL if it is empty.
template <class T>
T* given(T* pointer, size_t length, const char* name) {
  return length == 0 ? pointer : given(pointer, name);
}

inline void require_length(int64_t length, size_t needed, const char* name, const char* owner) {
  require(length == static_cast<int64_t>(needed), "{} is {}, but the {} has {}", name, length, owner, needed);
}

// For outputs that may be NULL.
inline void give(int64_t* out, size_t value) {
  if (out != nullptr) *out = static_cast<int64_t>(value);
}

inline size_t in_range(int64_t value, int64_t least, int64_t most, const char* name) {
  require(value >= least && value <= most, "{} is {}, but must be from {} to {}", name, value, least, most);
  return static_cast<size_t>(value);
}

}  // namespace lsq::capi
