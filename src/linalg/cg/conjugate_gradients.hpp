// Preconditioned conjugate gradients for A x = b, with A positive definite and known only by its products.
#pragma once

#include <functional>

#include "linalg/blocks/block_matrix.hpp"
#include "linalg/vector_kernels.hpp"

namespace lsq {

// The inverse of the diagonal of a symmetric matrix, or of its diagonal blocks.
template <class T>
class JacobiPreconditioner {
 public:
  JacobiPreconditioner(const Blocking& blocks, bool by_blocks, Isa isa);

  // For A + diag(shift). False unless its diagonal is positive definite.
  bool update(const BlockMatrix<T>& matrix, const T* shift);
  void apply(const T* x, T* y) const { inverse_.multiply(x, y); }

 private:
  bool by_blocks_;
  BlockMatrix<T> inverse_;
};

// A rule of zero never holds.
struct CgLimits {
  size_t iterations;
  double residual = 0;  // stop once ‖b − A x‖ is below this fraction of ‖b‖
  double progress =
      0;  // or once an iteration lowers ½ xᵀA x − bᵀx by less than this fraction of their mean (Nash and Sofer)
};

struct CgOutcome {
  enum class End { converged, out_of_iterations, indefinite } end;
  size_t iterations;
  double residual;  // relative to ‖b‖
};

template <class T>
class ConjugateGradients {
 public:
  using Product = std::function<void(const T* x, T* y)>;

  ConjugateGradients(size_t size, Isa isa)
      : vectors_(vector_kernels<T>(isa)), residual_(size), direction_(size), image_(size) {}

  // Replaces b by x, starting from zero.
  CgOutcome solve(const Product& product, const JacobiPreconditioner<T>& preconditioner, const CgLimits& limits, T* b);

 private:
  VectorKernels<T> vectors_;
  Buffer<T> residual_, direction_, image_;
};

}  // namespace lsq
