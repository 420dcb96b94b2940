// Vectors in this process's memory, laid out by Problem::tangent_offsets().
#pragma once

#include <cmath>

#include "evaluate/pool.hpp"
#include "evaluate/tangent_space.hpp"
#include "problem/problem.hpp"

namespace lsq {

template <class T>
struct HostVector final : Vector {
  Buffer<T> numbers;
};

template <class T>
Buffer<T>& numbers_of(Vector& vector) {
  return unwrap<HostVector<T>>(vector).numbers;
}

template <class T>
const Buffer<T>& numbers_of(const Vector& vector) {
  return unwrap<const HostVector<T>>(vector).numbers;
}

// TangentSpace::dot() over some of the components, summed in double.
template <class T>
double partial_dot(const Vector& x, const Vector& y, const Vector* scale, Range components);

// The index of the first number of the largest magnitude. A NaN counts as 0.
template <class Numbers>
size_t index_of_largest(const Numbers& numbers) {
  size_t index = 0;
  double largest = 0;
  for (size_t i = 0; i < numbers.size(); ++i) {
    if (!(std::abs(numbers[i]) > largest)) continue;
    largest = std::abs(numbers[i]);
    index = i;
  }
  return index;
}

template <class T>
class HostSpace final : public TangentSpace {
 public:
  explicit HostSpace(const Problem& problem) : problem_(problem) {}

  void begin_solve() { vectors_.return_all(); }

  Vector& new_vector() override;
  double dot(const Vector& x, const Vector& y, const Vector* scale) override;
  void combine(double a, const Vector& x, double b, const Vector& y, Vector& out) override;
  void maximum(double a, const Vector& x, const Vector& y, Vector& out) override;
  void divide(const Vector& x, const Vector& y, Vector& out) override;
  void keep_largest(const Vector& x, Vector& out) override;

 private:
  size_t dimension() const { return problem_.tangent_offsets().back(); }

  const Problem& problem_;
  Pool<HostVector<T>> vectors_;
};

}  // namespace lsq
