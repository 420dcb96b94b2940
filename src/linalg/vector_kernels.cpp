#include "linalg/vector_kernels.hpp"

#include <algorithm>

#include "base/dispatch.hpp"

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
  constexpr size_t kStretch = 128 * kStep;
  double total = 0;
  size_t i = 0;
  while (i + 2 * kStep <= count) {
    auto even = hn::Zero(d);
    auto odd = hn::Zero(d);
    for (const size_t end = std::min(i + kStretch, count); i + 2 * kStep <= end; i += 2 * kStep) {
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

template <class T>
void add_rows(const T* factors, const T* rows, size_t count, size_t length, T* y) {
  constexpr Wide<T> d;
  for (size_t c = 0; c < length; c += kWidth<Wide<T>>) {
    auto sum = hn::Load(d, y + c);
    for (size_t i = 0; i < count; ++i)
      sum = hn::MulAdd(hn::Set(d, factors[i]), hn::Load(d, rows + i * length + c), sum);
    hn::Store(sum, d, y + c);
  }
}

template <class T>
VectorKernels<T> make_vector_kernels() {
  return {dot<T>, combine<T>, add_rows<T>};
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
