// A = L Lᵀ with L as one full matrix, on the dense back end.
#pragma once

#include "linalg/cholesky/cholesky.hpp"
#include "linalg/dense/dense_algebra.hpp"

namespace lsq {

template <class T>
class DenseCholesky final : public Cholesky<T> {
 public:
  DenseCholesky(const BlockPattern& pattern, const EliminationTree& tree, DenseAlgebra<T> algebra);

  // Its threads are those of the back end.
  bool factor(const BlockMatrix<T>& matrix, const T* damping, Threads& threads) override;
  void solve_columns(MatrixView<T> b, Threads& threads) override;
  bool has_fixed_size() const override { return true; }

 private:
  void solve_permuted(T* b, T* scratch) const override;

  DenseAlgebra<T> algebra_;
  std::vector<size_t> starts_;  // per block of A, its first column in L
  DenseMatrix<T> factor_;
};

}  // namespace lsq
