// The type of a variable: how many numbers store it, and how a step in its tangent space moves it.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace lsq {

inline constexpr size_t kMaxDimension = 4096;  // of a variable, a residual or a factor's data

class Manifold {
 public:
  static Manifold vector(size_t size) { return Manifold(size); }
  static Manifold parse(std::string_view text);

  std::string name() const;
  size_t size() const { return size_; }
  size_t tangent_size() const { return size_; }

  // moved = values ⊞ steps, for `count` variables stored end to end.
  template <class T>
  void plus(const T* values, const T* steps, size_t count, T* moved) const {
    for (size_t i = 0; i < count * size_; ++i) moved[i] = values[i] + steps[i];
  }

  bool operator==(const Manifold&) const = default;

 private:
  explicit Manifold(size_t size) : size_(size) {}
  size_t size_;
};

}  // namespace lsq
