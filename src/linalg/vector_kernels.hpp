#pragma once

#include <cstddef>

#include "base/cpu.hpp"

namespace lsq {

template <class T>
struct VectorKernels {
  // Long sums are added up in double, a stretch at a time, so that single precision keeps its digits.
  double (*dot)(const T* x, const T* y, size_t count);

  // y ← a x + b y.
  void (*combine)(T a, const T* x, T b, T* y, size_t count);

  // y += Σ factors[i] rows[i], for `count` aligned rows of `length`, which is whole lines.
  void (*add_rows)(const T* factors, const T* rows, size_t count, size_t length, T* y);

  // A ← (I − τ v vᵀ) A, where A is entries [first, end) of `count` aligned rows. Both ends are whole lines.
  void (*reflect)(const T* v, T tau, T* const* rows, size_t count, size_t first, size_t end);
};

template <class T>
VectorKernels<T> vector_kernels(Isa isa);

}  // namespace lsq
