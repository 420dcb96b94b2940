// Memory for kernels: aligned to a cache line, uninitialized, and safe to overrun by one line.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

#include "base/lanes.hpp"

namespace lsq {

// The line past the last byte exists and is zero, so that kernels may load whole vectors at the end of an array.
void* allocate_lines(size_t count, size_t element_bytes);
void free_lines(void* memory) noexcept;

template <class T>
struct PageAllocator {
  using value_type = T;
  static constexpr size_t kLeastCount = (size_t{16} << 10) / sizeof(T);

  PageAllocator() = default;
  template <class Other>
  explicit PageAllocator(const PageAllocator<Other>& /*other*/) {}
  bool operator==(const PageAllocator&) const = default;

  T* allocate(size_t count) {
    return count < kLeastCount ? std::allocator<T>().allocate(count)
                               : static_cast<T*>(allocate_lines(count, sizeof(T)));
  }
  void deallocate(T* memory, size_t count) noexcept {
    if (count < kLeastCount) {
      std::allocator<T>().deallocate(memory, count);
    } else {
      free_lines(memory);
    }
  }
};

// A vector that may be long, and is then on the pages of a Buffer, whose first touch is cheaper.
template <class T>
using LongVector = std::vector<T, PageAllocator<T>>;

// Asks for the lines of an array that is about to be read.
template <class T>
void prefetch(const T* first, size_t count) {
  const auto* bytes = reinterpret_cast<const char*>(first);
  for (size_t i = 0; i < count * sizeof(T); i += 64) __builtin_prefetch(bytes + i);
  __builtin_prefetch(bytes + count * sizeof(T) - 1);
}

// What has grown once may grow again, so it gets room to spare.
constexpr size_t capacity_for(size_t size, size_t old_capacity) { return old_capacity == 0 ? size : size + size / 2; }

// Afterwards, growing to `size` cannot fail.
template <class Vector>
void make_room(Vector& items, size_t size) {
  if (size > items.capacity()) items.reserve(capacity_for(size, items.capacity()));
}

template <class T>
class Buffer {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Buffer() = default;
  explicit Buffer(size_t size)
      : data_(size == 0 ? nullptr : static_cast<T*>(allocate_lines(size, sizeof(T)))), size_(size), capacity_(size) {}
  Buffer(size_t size, T value) : Buffer(size) { fill(value); }
  Buffer(Buffer&& other) noexcept { *this = std::move(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    data_ = std::move(other.data_);
    size_ = std::exchange(other.size_, 0);
    capacity_ = std::exchange(other.capacity_, 0);
    return *this;
  }

  // These two keep the contents, and never give memory back.
  void reserve(size_t size) {
    if (size <= capacity_) return;
    Buffer larger(capacity_for(size, capacity_));
    std::copy_n(data(), size_, larger.data());
    larger.set_size(size_);
    *this = std::move(larger);
  }
  void resize(size_t size) {
    reserve(size);
    set_size(size);
  }

  // Makes room for at least `size` elements. The contents are unspecified afterwards.
  void ensure(size_t size) {
    if (size <= size_) return;
    if (size > capacity_) *this = Buffer(capacity_for(size, capacity_));
    set_size(size);
  }

  void assign(size_t size, T value) {
    resize(size);
    fill(value);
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

  void set_size(size_t size) {
    size_ = size;
    if (capacity_ > 0) std::memset(static_cast<void*>(end()), 0, kLineBytes);
  }

  std::unique_ptr<T, Free> data_;
  size_t size_ = 0, capacity_ = 0;
};

}  // namespace lsq
