// The upper triangular R with RᵀR = P AᵀA Pᵀ, whether a Cholesky factorization or a QR has given it. It is a copy, with
// a plain row-major matrix [R₁ R₂] per supernode. Columns count in the order of the elimination tree.
#pragma once

#include "linalg/cholesky/supernodal.hpp"
#include "linalg/dense/routines.hpp"
#include "linalg/qr/sparse_qr.hpp"

namespace lsq {

class TriangularFactor {
 public:
  TriangularFactor() = default;
  explicit TriangularFactor(const SupernodalCholesky<double>& cholesky);
  explicit TriangularFactor(const SparseQr<double>& qr);  // in which each column has a row

  size_t size() const { return supernode_of_.size(); }
  size_t supernodes() const { return widths_.size(); }
  uint32_t supernode_of(size_t column) const { return supernode_of_[column]; }

  // The columns in which a supernode has entries, ascending from its own. Those after its own are among its parent's.
  std::span<const uint32_t> front(size_t supernode) const { return fronts_[supernode]; }
  uint32_t parent(size_t supernode) const;
  ConstView<double> rows(size_t supernode) const { return const_cast<TriangularFactor&>(*this).entries(supernode); }

  // X ← R⁻¹ X and X ← R⁻ᵀ X, for a row-major X. The second passes over the rows that are zero.
  void solve(MatrixView<double> x, DenseRoutines<double>& routines) const;
  void solve_transposed(MatrixView<double> x, DenseRoutines<double>& routines) const;

  // Makes it the factor of A with one more row, whose only entry is `weight` in this column.
  void pin(size_t column, double weight);

 private:
  MatrixView<double> entries(size_t supernode) {
    return MatrixView<double>::row_major(&values_[starts_[supernode]], widths_[supernode], fronts_.length(supernode));
  }
  void add_supernode(std::span<const uint32_t> columns, size_t width);
  void allocate();
  double* diagonal(size_t column);

  Lists<> fronts_;
  std::vector<size_t> widths_, starts_;  // per supernode
  std::vector<uint32_t> supernode_of_;   // per column
  Buffer<double> values_;
};

}  // namespace lsq
