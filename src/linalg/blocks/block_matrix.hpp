// A sparse matrix of blocks whose sizes are known at run time. It runs on the recursive type that fits those sizes.
#pragma once

#include <cassert>
#include <memory>

#include "base/buffer.hpp"
#include "base/cpu.hpp"
#include "linalg/blocks/pattern.hpp"

namespace lsq {

template <class T>
struct MatrixKernels {
  void (*multiply_vector)(const BlockPattern& pattern, const T* a, bool transpose, const T* x, T* y);
  void (*multiply)(const BlockPattern& left, const T* a, const BlockPattern& right, const T* b,
                   const BlockPattern& result, T* c);
  void (*transpose)(const BlockPattern& pattern, const T* a, const BlockPattern& result, T* out);
  bool (*invert_diagonal)(const BlockPattern& pattern, T* a, const T* damping);
  bool fixed_size;
};

// For square blocks of one size, or for any with kDynamic.
template <class T>
MatrixKernels<T> matrix_kernels(Isa isa, size_t size);

template <class T>
class BlockMatrix {
 public:
  // The values are not set.
  BlockMatrix(std::shared_ptr<const BlockPattern> pattern, Isa isa);

  const BlockPattern& pattern() const { return *pattern_; }
  const std::shared_ptr<const BlockPattern>& shared_pattern() const { return pattern_; }
  Isa isa() const { return isa_; }
  bool has_fixed_size() const { return kernels_.fixed_size; }
  T* values() { return values_.data(); }
  const T* values() const { return values_.data(); }
  void set_zero() { values_.fill(0); }

  // The diagonal block of a row, in a symmetric or diagonal matrix.
  T* diagonal_block(size_t row) { return values() + pattern_->offset(pattern_->blocks().starts[row]); }
  const T* diagonal_block(size_t row) const { return values() + pattern_->offset(pattern_->blocks().starts[row]); }

  // y = A x, or Aᵀ x.
  void multiply(const T* x, T* y, bool transpose = false) const {
    kernels_.multiply_vector(*pattern_, values(), transpose, x, y);
  }

  // These two take general matrices.
  BlockMatrix transposed() const;
  BlockMatrix times(const BlockMatrix& right) const;

  // A ← (A + diag(damping))⁻¹ for a diagonal matrix. False unless that is positive definite.
  bool invert_diagonal(const T* damping) {
    assert(pattern_->form() == Form::diagonal);
    return kernels_.invert_diagonal(*pattern_, values(), damping);
  }

 private:
  std::shared_ptr<const BlockPattern> pattern_;
  Isa isa_;
  MatrixKernels<T> kernels_;
  Buffer<T> values_;
};

}  // namespace lsq
