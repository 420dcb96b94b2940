// P A P′ = Q R for a matrix of scalars in compressed rows, with a row and a column permutation. Q is square and
// implicit, and R has as many rows as the rank.
//
// Columns are scaled to a norm near 1, by powers of two, so that the rank does not depend on their units.
#pragma once

#include "linalg/qr/declared_structure.hpp"
#include "linalg/qr/sparse_qr.hpp"

namespace lsq {

template <class T>
struct CompressedRows {
  size_t columns;
  Lists<> indices;  // ascending
  std::vector<T> values;
};

template <class T>
class MatrixQr {
 public:
  MatrixQr(const Lists<>& indices, size_t columns, const Structure& structure, std::optional<Ordering> ordering,
           Isa isa);

  // The matrix must have the indices that were analyzed. Its values are overwritten.
  void factor(CompressedRows<T>& matrix, Threads& threads);

  const std::string& structure() const { return structure_; }
  Ordering ordering() const { return ordering_; }
  const FrontTree& tree() const { return qr_->tree(); }
  size_t rank() const { return pivots_.size(); }
  const std::vector<uint32_t>& row_permutation() const { return row_permutation_; }
  std::vector<uint32_t> column_permutation() const;  // those that depend on others come last
  CompressedRows<T> r() const;

  // b ← Q b or Qᵀ b.
  void apply_q(bool transpose, T* b) const;

  // The shortest x that minimizes ‖A x − b‖. Destroys b.
  void solve(T* b, T* x, Threads& threads);

 private:
  void analyze(const Lists<>& indices, bool reorder, std::optional<Ordering> ordering);
  void factor_scaled(const CompressedRows<T>& matrix, Threads& threads);
  void pivot(CompressedRows<T> matrix, Threads& threads);
  void solve_transposed(const T* c, T* x) const;

  // The column of A for one in the tree's order.
  uint32_t column_of_a(size_t column) const {
    return pivoting_.empty() ? tree().scalar_permutation[column] : pivoting_[tree().scalar_permutation[column]];
  }

  size_t columns_;
  Isa isa_;
  std::string structure_;
  Ordering ordering_ = Ordering::natural;
  std::optional<SparseQr<T>> qr_;
  std::vector<uint32_t> pivoting_;  // the columns of A as they were factored, if that took pivoting
  std::vector<double> scales_;      // per column of A
  std::vector<uint32_t> pivots_;    // the leftmost column of each row of R, in the tree's order
  std::vector<uint32_t> row_permutation_;
  Blocking blocking_;
  double least_pivot_ = 1;
  bool keeps_all_ = false;          // where the rank is known to be full
  std::unique_ptr<MatrixQr> of_r_;  // of Rᵀ, once a solve at lost rank has needed it
};

}  // namespace lsq
