#include "linalg/vector_kernels.hpp"

#include <algorithm>
#include <cassert>

#include "base/dispatch.hpp"
#include "linalg/alignment.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/vector_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

template <class T>
double dot(const T* x, const T* y, size_t count) {
  constexpr Wide<T> d;
  constexpr size_t kStep = kWidth<Wide<T>>;
  constexpr size_t kStretch = 128 * kStep;  // short enough that a lane's sum in T loses few digits
  double total = 0;
  size_t i = 0;
  while (i + 2 * kStep <= count) {
    auto even = hn::Zero(d);
    auto odd = hn::Zero(d);
    const size_t end = std::min(i + kStretch, count);
    for (; i + 2 * kStep <= end; i += 2 * kStep) {
      even = hn::MulAdd(hn::LoadU(d, x + i), hn::LoadU(d, y + i), even);
      odd = hn::MulAdd(hn::LoadU(d, x + i + kStep), hn::LoadU(d, y + i + kStep), odd);
    }
    total += sum_of(d, even + odd);
  }
  for (; i < count; ++i) total += double{x[i]} * y[i];
  return total;
}

template <class T>
void combine(T a, const T* x, T b, T* y, size_t count) {
  constexpr Wide<T> d;
  size_t i = 0;
  for (; i + kWidth<Wide<T>> <= count; i += kWidth<Wide<T>>) {
    hn::StoreU(hn::MulAdd(hn::Set(d, a), hn::LoadU(d, x + i), hn::Set(d, b) * hn::LoadU(d, y + i)), d, y + i);
  }
  for (; i < count; ++i) y[i] = a * x[i] + b * y[i];
}

// Calls body.strip<Vectors>(first) over [first, end), in strips that are wide enough to hide the latency of a sum.
template <class T, class Body>
HWY_INLINE void for_strips(size_t first, size_t end, const Body& body) {
  constexpr size_t kStep = kWidth<Wide<T>>;
  for (; first + 4 * kStep <= end; first += 4 * kStep) body.template strip<4>(first);
  if (first + 2 * kStep <= end) {
    body.template strip<2>(first);
    first += 2 * kStep;
  }
  if (first < end) body.template strip<1>(first);
}

template <class T>
struct RowSum {
  const T *factors, *rows;
  size_t count, length;
  T* y;

  template <size_t Vectors>
  HWY_INLINE void strip(size_t first) const {
    constexpr Wide<T> d;
    constexpr size_t kStep = kWidth<Wide<T>>;
    hn::Vec<Wide<T>> sums[Vectors];
    LSQ_UNROLL
    for (size_t k = 0; k < Vectors; ++k) sums[k] = hn::Load(d, y + first + k * kStep);
    for (size_t i = 0; i < count; ++i) {
      LSQ_UNROLL
      for (size_t k = 0; k < Vectors; ++k)
        sums[k] = hn::MulAdd(hn::Set(d, factors[i]), hn::Load(d, rows + i * length + first + k * kStep), sums[k]);
    }
    LSQ_UNROLL
    for (size_t k = 0; k < Vectors; ++k) hn::Store(sums[k], d, y + first + k * kStep);
  }
};

template <class T>
struct Reflection {
  const T* v;
  T tau;
  T* const* rows;
  size_t count;

  template <size_t Vectors>
  HWY_INLINE void strip(size_t first) const {
    constexpr Wide<T> d;
    constexpr size_t kStep = kWidth<Wide<T>>;
    hn::Vec<Wide<T>> along[Vectors];
    LSQ_UNROLL
    for (auto& sum : along) sum = hn::Zero(d);
    for (size_t i = 0; i < count; ++i) {
      LSQ_UNROLL
      for (size_t k = 0; k < Vectors; ++k)
        along[k] = hn::MulAdd(hn::Set(d, v[i]), hn::Load(d, rows[i] + first + k * kStep), along[k]);
    }
    for (size_t i = 0; i < count; ++i) {
      const auto factor = hn::Set(d, tau * v[i]);
      T* entries = rows[i] + first;
      LSQ_UNROLL
      for (size_t k = 0; k < Vectors; ++k)
        hn::Store(hn::NegMulAdd(factor, along[k], hn::Load(d, entries + k * kStep)), d, entries + k * kStep);
    }
  }
};

template <class T>
void add_rows(const T* factors, const T* rows, size_t count, size_t length, T* y) {
  assert(starts_line(rows) && starts_line(y) && length % kLanes<T> == 0);
  for_strips<T>(0, length, RowSum<T>{factors, rows, count, length, y});
}

template <class T>
void reflect(const T* v, T tau, T* const* rows, size_t count, size_t first, size_t end) {
  assert(first % kLanes<T> == 0 && end % kLanes<T> == 0);
  assert(std::all_of(rows, rows + count, starts_line));
  for_strips<T>(first, end, Reflection<T>{v, tau, rows, count});
}

template <class T>
VectorKernels<T> make_vector_kernels() {
  return {dot<T>, combine<T>, add_rows<T>, reflect<T>};
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {

template <class T>
VectorKernels<T> vector_kernels(Isa isa) {
  return LSQ_FOR_ISA(isa, make_vector_kernels<T>)();
}

template VectorKernels<float> vector_kernels(Isa);
template VectorKernels<double> vector_kernels(Isa);

}  // namespace lsq
#endif
