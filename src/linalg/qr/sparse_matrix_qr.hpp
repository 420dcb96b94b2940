// The multifrontal QR of a matrix of scalars in compressed rows.
//
// It does not pivot. A column is *dependent* if those before it leave next to nothing of it (Heath). That rule can miss
// a lost rank, so inverse iteration checks R for one. It then names a column to *set aside*: the others are factored
// again without it, and it joins R as the dense column Qᵀa.
#pragma once

#include "linalg/qr/declared_structure.hpp"
#include "linalg/qr/matrix_qr.hpp"
#include "linalg/qr/sparse_qr.hpp"

namespace lsq {

template <class T>
CompressedRows<T> transposed(const CompressedRows<T>& matrix);

template <class T>
class ShortestSolution;

template <class T>
class SparseMatrixQr final : public MatrixQr<T> {
 public:
  using Shared = std::shared_ptr<const CompressedRows<T>>;
  enum class Rank { unknown, full };

  // The symbolic analysis. The back end must outlive this.
  SparseMatrixQr(const Lists<>& indices, size_t columns, const Structure& structure, std::optional<Ordering> ordering,
                 DenseBackend& backend);
  ~SparseMatrixQr() override;

  // The matrix must have the indices that were analyzed.
  void factor(Shared matrix, Rank rank = Rank::unknown);

  // Both, for a matrix of the library's own.
  static std::unique_ptr<SparseMatrixQr> of(CompressedRows<T> matrix, Rank rank, DenseBackend& backend);

  std::vector<uint32_t> row_permutation() override { return row_permutation_; }
  std::vector<uint32_t> column_permutation() override;
  CompressedRows<T> r() override;
  void apply_q(bool transpose, MatrixView<T> b) override;
  void solve(MatrixView<T> b, MatrixView<T> x) override;

 private:
  friend class ShortestSolution<T>;

  // Its entries of R, each at the leftmost column of its row.
  struct AsideColumn {
    uint32_t column;  // in the tree's order
    std::vector<T> entries;
  };

  size_t rows() const { return tree().groups.first_rows.back(); }
  size_t rank() const { return pivots_.size(); }
  const FrontTree& tree() const { return qr_->tree(); }
  void factor_scaled(const std::vector<T>& values, double tolerance);
  void reveal_rank(std::vector<T>& values, double tolerance);
  std::vector<T> scaled_column(size_t column) const;

  // Returns the top of Qᵀ P b, with each entry at the leftmost column of its row of R. Destroys b.
  std::vector<T> rotate(T* b) const;

  // From that, the solution whose dependent unknowns are zero.
  void solve_basic(std::vector<T>& top, T* x) const;

  // The shortest x with Aᵀ x = c, where there is one.
  void solve_transposed(const T* c, T* x) const;

  // Projects b on the range of A, or on its orthogonal complement.
  enum class Onto { range, complement };
  void project(Onto onto, T* b) const;

  size_t columns_;
  DenseBackend& backend_;
  Blocking blocking_;
  std::optional<SparseQr<T>> qr_;
  Shared matrix_;
  std::vector<double> scales_;    // per column of A
  std::vector<uint32_t> pivots_;  // the leftmost column of each row of R, in the tree's order
  std::vector<uint32_t> row_permutation_;
  std::vector<AsideColumn> aside_;
  std::unique_ptr<SparseMatrixQr> of_transpose_;   // once it has been needed
  std::unique_ptr<ShortestSolution<T>> shortest_;  // once a solve at lost rank has needed it
};

}  // namespace lsq
