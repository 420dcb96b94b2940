#include "linalg/cholesky/dense.hpp"

namespace lsq {

template <class T>
DenseCholesky<T>::DenseCholesky(const BlockPattern& pattern, const EliminationTree& tree, DenseAlgebra<T> algebra)
    : Cholesky<T>(pattern, tree),
      algebra_(std::move(algebra)),
      factor_(tree.blocks.dimension(), tree.blocks.dimension()) {
  for (const uint32_t node : tree.inverse_permutation) starts_.push_back(tree.blocks.start(node));
}

template <class T>
bool DenseCholesky<T>::factor(const BlockMatrix<T>& matrix, const T* damping, Threads& /*threads*/) {
  const BlockPattern& pattern = matrix.pattern();
  const Blocking& blocks = pattern.rows();
  const MatrixView<T> l = factor_.view();
  l.fill(0);
  for (size_t row = 0; row < blocks.count(); ++row) {
    for (size_t index = pattern.blocks().starts[row]; index < pattern.blocks().starts[row + 1]; ++index) {
      const size_t column = pattern.blocks().items[index];
      const auto block =
          ConstView<T>::column_major(matrix.values() + pattern.offset(index), blocks.size(row), blocks.size(column));
      const MatrixView<T> side = starts_[row] >= starts_[column] ? l : l.transposed();
      algebra_.copy(block, side.block(starts_[row], starts_[column], block.rows, block.columns));
    }
    for (size_t c = 0; c < blocks.size(row); ++c)
      l(starts_[row] + c, starts_[row] + c) += damping[blocks.start(row) + c];
  }
  return algebra_.factor_cholesky(l);
}

template <class T>
void DenseCholesky<T>::solve_permuted(T* b, T* /*scratch*/) const {
  const VectorKernels<T>& vectors = algebra_.vectors();
  const ConstView<T> l = factor_.view();
  for (size_t j = 0; j < l.rows; ++j) {
    b[j] /= l(j, j);
    vectors.combine(-b[j], l.at(j, j) + 1, 1, b + j + 1, l.rows - j - 1);
  }
  for (size_t j = l.rows; j-- > 0;)
    b[j] = static_cast<T>((b[j] - vectors.dot(l.at(j, j) + 1, b + j + 1, l.rows - j - 1)) / l(j, j));
}

template <class T>
void DenseCholesky<T>::solve_columns(MatrixView<T> b, Threads& threads) {
  if (b.columns == 1) return Cholesky<T>::solve_columns(b, threads);
  const std::span<const uint32_t> permutation = this->scalar_permutation_;
  DenseMatrix<T> permuted(b.rows, b.columns);
  const MatrixView<T> x = permuted.view();
  for (size_t k = 0; k < b.columns; ++k) {
    for (size_t i = 0; i < b.rows; ++i) x(i, k) = b(permutation[i], k);
  }
  algebra_.solve(Triangle::lower, factor_.view(), x);
  algebra_.solve(Triangle::upper, factor_.view().transposed(), x);
  for (size_t k = 0; k < b.columns; ++k) {
    for (size_t i = 0; i < b.rows; ++i) b(permutation[i], k) = x(i, k);
  }
}

template class DenseCholesky<float>;
template class DenseCholesky<double>;

}  // namespace lsq
