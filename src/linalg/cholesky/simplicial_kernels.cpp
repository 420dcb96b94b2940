#include "base/dispatch.hpp"
#include "linalg/cholesky/simplicial.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/cholesky/simplicial_kernels.cpp"
#include <hwy/foreach_target.h>

#include "linalg/cholesky/ldlt-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

template <class T>
SimplicialKernels<T> choose_simplicial_kernels(size_t size) {
  return look_up_kernels<Ldlt, T, 1, 2, 3, 4, 5, kLargestSimplicialBlock>(size);
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {

template <class T>
SimplicialKernels<T> simplicial_kernels(Isa isa, size_t size) {
  return LSQ_FOR_ISA(isa, choose_simplicial_kernels<T>)(size);
}

template SimplicialKernels<float> simplicial_kernels(Isa, size_t);
template SimplicialKernels<double> simplicial_kernels(Isa, size_t);

}  // namespace lsq
#endif
