// The dense routines that each back end supplies, for one thread. An object keeps scratch memory, so no two threads
// share one. linalg/dense/dense_algebra.hpp builds the threaded operations on them.
#pragma once

#include <cstdint>
#include <span>

#include "linalg/dense/matrix_view.hpp"

namespace lsq {

enum class Triangle { lower, upper };

template <class T>
class DenseRoutines {
 public:
  virtual ~DenseRoutines() = default;

  // C += α A B (gemm).
  virtual void add_product(T alpha, ConstView<T> a, ConstView<T> b, MatrixView<T> c) = 0;

  // C += α A Aᵀ on and below the diagonal (syrk). What lies above it is unspecified afterwards.
  virtual void add_outer_product(T alpha, ConstView<T> a, MatrixView<T> c) = 0;

  // B ← A⁻¹ B, where A is one triangle of `a` (trsm).
  virtual void solve(Triangle triangle, ConstView<T> a, MatrixView<T> b) = 0;

  // The others take column-major matrices.

  // A = L Lᵀ in the lower triangle (potrf). False unless A is positive definite.
  virtual bool factor_cholesky(MatrixView<T> a) = 0;

  // A Π = Q R with column pivoting, in the storage of linalg/dense/householder.hpp (geqp3). `order` gets the column of
  // A for each one of R, and `taus` a τ per reflector. It may stop where no column has a norm above `negligible` left,
  // and then gives the further reflectors a τ of zero.
  virtual void factor_pivoted_qr(MatrixView<T> a, T negligible, std::span<uint32_t> order, T* taus) = 0;
};

}  // namespace lsq
