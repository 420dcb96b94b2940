#include "base/dispatch.hpp"
#include "linalg/blocks/block_matrix.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/blocks/matrix_kernels.cpp"
#include <hwy/foreach_target.h>

#include "linalg/blocks/algebra-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

template <class T, class Element>
struct MatrixTable {
  using Sparse = shapes::Sparse<Element>;

  static void times_vector(const BlockPattern& pattern, const T* a, bool transpose, const T* x, T* y) {
    if (pattern.form() == Form::symmetric) {
      multiply_vector<Into::assign, false>(shapes::Symmetric<Element>{&pattern}, a, x, y);
    } else if (transpose) {
      multiply_vector<Into::assign, true>(Sparse{&pattern}, a, x, y);
    } else {
      multiply_vector<Into::assign, false>(Sparse{&pattern}, a, x, y);
    }
  }

  static void times(const BlockPattern& left, const T* a, const BlockPattern& right, const T* b,
                    const BlockPattern& result, T* c) {
    std::vector<size_t> offsets(result.columns().count());
    multiply_sparse(Sparse{&left}, a, Sparse{&right}, b, Sparse{&result}, c, offsets.data());
  }

  static void transpose(const BlockPattern& pattern, const T* a, const BlockPattern& result, T* out) {
    transpose_sparse(Sparse{&pattern}, a, Sparse{&result}, out);
  }

  static bool invert_diagonal(const BlockPattern& pattern, T* a, const T* damping) {
    const shapes::Diagonal<Element> diagonal{&pattern};
    add_diagonal(diagonal, a, damping);
    return invert(diagonal, a, static_cast<T*>(nullptr));  // blocks of scalars need no scratch
  }

  static MatrixKernels<T> kernels() { return {times_vector, times, transpose, invert_diagonal, !Sparse::kRagged}; }
};

template <class T>
MatrixKernels<T> choose_matrix_kernels(size_t size) {
  return look_up_kernels<MatrixTable, T, 1, 2, 3, 4, 5, 6, 7, 8, 9>(size);
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {

template <class T>
MatrixKernels<T> matrix_kernels(Isa isa, size_t size) {
  return LSQ_FOR_ISA(isa, choose_matrix_kernels<T>)(size);
}

template MatrixKernels<float> matrix_kernels(Isa, size_t);
template MatrixKernels<double> matrix_kernels(Isa, size_t);

}  // namespace lsq
#endif
