// The QR of a dense matrix. It does the work of a rank decision only where that is needed:
//
//     tall, full rank     A = Q₁ R₁, and an estimate of the least singular value of R₁ shows the rank.
//     wide, full rank     Aᵀ = Q₀ R₀ gives the shortest solution. The QR of A itself waits until it is asked for.
//     rank in doubt       R₁ P′ = Q₂ R with column pivoting, so that Q = Q₁ Q₂.
//     lost rank           Rᵀ = Z L, once a solve needs it: a complete orthogonal decomposition.
#pragma once

#include <optional>

#include "linalg/dense/householder.hpp"
#include "linalg/qr/matrix_qr.hpp"

namespace lsq {

template <class T>
class DenseMatrixQr final : public MatrixQr<T> {
 public:
  // The entries must be finite. The back end must outlive this.
  DenseMatrixQr(DenseMatrix<T> matrix, DenseBackend& backend);

  std::vector<uint32_t> row_permutation() override;
  std::vector<uint32_t> column_permutation() override;
  CompressedRows<T> r() override;
  void apply_q(bool transpose, MatrixView<T> b) override;
  void solve(MatrixView<T> b, MatrixView<T> x) override;

 private:
  // A matrix that is factored in place.
  struct Stage {
    Stage(DenseMatrix<T> entries, DenseAlgebra<T>& algebra) : matrix(std::move(entries)), qr(algebra) {}
    DenseMatrix<T> matrix;
    HouseholderQr<T> qr;
  };

  double least_singular_value(ConstView<T> triangle);
  bool is_rank_in_doubt(ConstView<T> triangle, double norm);
  bool factor_transpose();
  void factor(DenseMatrix<T> matrix, double tolerance);
  void complete();
  std::unique_ptr<Stage> factor_in_order(size_t leading);
  void pivot(double tolerance);
  void factor_r_transposed();
  void solve_transposed(Stage& stage, ConstView<T> c, MatrixView<T> x);

  // With reflectors below its diagonal.
  ConstView<T> stored_r() const {
    return (pivoted_ ? pivoted_ : plain_)->matrix.view().row_range(0, this->facts_.rank);
  }

  size_t rows_, columns_;
  DenseBackend& backend_;
  DenseAlgebra<T> algebra_;
  std::vector<double> scales_;         // per column of A
  std::vector<uint32_t> permutation_;  // the column of A for each one of R
  DenseMatrix<T> unfactored_;          // a wide A, until its own QR is asked for
  std::unique_ptr<Stage> transpose_, plain_, pivoted_, r_transposed_;
  std::vector<uint32_t> by_scale_;  // the column of R for each row of `r_transposed_`
};

}  // namespace lsq
