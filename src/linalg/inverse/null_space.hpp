// The range and the null space of a dense matrix A, from a QR with column pivoting: A S⁻¹ P = Q [R₁ R₂; 0 R₃].
//
// The diagonal S holds each column's *noise*: the norm that errors in its entries may have. The rank counts the pivots
// above 1, so it depends on no unit, and R₃ is taken for zero.
#pragma once

#include <vector>

#include "linalg/dense/householder.hpp"
#include "linalg/inverse/vectors.hpp"

namespace lsq {

// It keeps its memory from one matrix to the next.
class NullSpaceQr {
 public:
  explicit NullSpaceQr(DenseBackend& backend);

  // Returns a column-major matrix of zeros, for the caller to fill with A.
  MatrixView<double> reset(size_t rows, size_t columns) { return matrix_.reshape_to_zeros(rows, columns); }

  // A column without noise must be zero.
  void factor(const double* noise);

  const VectorKernels<double>& vectors() const { return algebra_.vectors(); }
  void copy(ConstView<double> from, MatrixView<double> to) const { algebra_.copy(from, to); }

  size_t rank() const { return rank_; }
  std::span<const uint32_t> order() const { return order_; }  // the column of A for each one of R
  double least_pivot() const;                                 // of R₁; infinite if that is empty
  double dropped_pivot() const;                               // the largest of R₃; −1 if that is empty

  // The first `rank` columns of Q, and the W with A W = those. Both are column-major.
  void write_range(MatrixView<double> q, MatrixView<double> w) const;

  // P [−R₁⁻¹R₂; I] in the units of A, but for the columns without noise. An entry is *significant* unless the noise
  // could explain it. The others may be left as zeros.
  enum class Entries { all, significant };
  Vectors null_basis(Entries entries) const;

 private:
  void back_substitute(double* x, size_t size) const;

  DenseBackend& backend_;
  DenseAlgebra<double> algebra_;
  DenseMatrix<double> matrix_;
  std::vector<double> noise_, taus_;
  std::vector<uint32_t> order_;
  size_t rank_ = 0;
  mutable std::vector<double> solution_;
};

// The same Q and W for a small column-major A whose columns are far from dependent, several times faster. Q replaces A.
// Returns false, and leaves both unspecified, if the rank needs a closer look.
bool orthonormalize_independent(MatrixView<double> a, const double* noise, MatrixView<double> w);

// As many of the rows of `basis` as it has vectors, in which those are the most independent. Each row counts with its
// weight. Holding those components removes the space that it spans.
std::vector<uint32_t> choose_pins(ConstView<double> basis, std::span<const double> weights, NullSpaceQr& qr);

}  // namespace lsq
