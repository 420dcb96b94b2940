// Memory for kernels: aligned to a cache line, uninitialized, and safe to overrun by one line.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <string_view>
#include <type_traits>

namespace lsq {

// The line past the last byte exists and is zero, so that kernels may load whole vectors at the end of an array.
void* allocate_lines(size_t count, size_t element_bytes);
void free_lines(void* memory) noexcept;

double installed_memory();  // in bytes

// Refuses a request that cannot fit in this machine's memory, before the system would kill the process for it.
void require_memory(double bytes, std::string_view purpose);

// Asks for the lines of an array that is about to be read.
template <class T>
void prefetch(const T* first, size_t count) {
  const auto* bytes = reinterpret_cast<const char*>(first);
  for (size_t i = 0; i < count * sizeof(T); i += 64) __builtin_prefetch(bytes + i);
  __builtin_prefetch(bytes + count * sizeof(T) - 1);
}

template <class T>
class Buffer {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Buffer() = default;
  explicit Buffer(size_t size)
      : data_(size == 0 ? nullptr : static_cast<T*>(allocate_lines(size, sizeof(T)))), size_(size) {}
  Buffer(size_t size, T value) : Buffer(size) { fill(value); }

  // Makes room for `size` elements. The contents are unspecified afterwards.
  void ensure(size_t size) {
    if (size > size_) *this = Buffer(size);
  }
  void fill(T value) { std::fill_n(data(), size_, value); }

  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T* data() { return data_.get(); }
  const T* data() const { return data_.get(); }
  T* begin() { return data(); }
  T* end() { return data() + size_; }
  const T* begin() const { return data(); }
  const T* end() const { return data() + size_; }
  T& operator[](size_t i) { return data()[i]; }
  const T& operator[](size_t i) const { return data()[i]; }

 private:
  struct Free {
    void operator()(T* memory) const noexcept { free_lines(memory); }
  };
  std::unique_ptr<T, Free> data_;
  size_t size_ = 0;
};

}  // namespace lsq
