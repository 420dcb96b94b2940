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

  // For A + diag(damping). False unless its diagonal is positive definite.
  bool update(const BlockMatrix<T>& matrix, const T* damping);
  void apply(const T* x, T* y) const { inverse_.multiply(x, y); }

 private:
  bool by_blocks_;
  BlockMatrix<T> inverse_;
};

// When to stop. A tolerance of zero turns its rule off.
struct CgLimits {
  size_t iterations;

  // Stop once ‖b − A x‖ is below this fraction of ‖b‖.
  double residual = 0;

  // Stop once an iteration lowers ½ xᵀA x − bᵀx by less than this fraction of the average decrease per iteration (the
  // Nash-Sofer rule).
  double progress = 0;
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
  Buffer<T> residual_, direction_;
  Buffer<T> image_;  // M⁻¹ r, and then A p
};

}  // namespace lsq
