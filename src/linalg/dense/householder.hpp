// A = Q R in place, by blocks of Householder reflectors. The storage is LAPACK's: column-major, with R on and above the
// diagonal, and each reflector vⱼ below it without its leading 1.
//
// The reflectors of one block multiply to I − V T Vᵀ with a small upper triangle T (Schreiber and Van Loan), so they
// reach other columns through matrix products. A block is itself factored by halves (Elmroth and Gustavson), with
//
//     T = [ T₁   −T₁ V₁ᵀV₂ T₂ ]
//         [       T₂          ]
#pragma once

#include "linalg/dense/dense_algebra.hpp"

namespace lsq {

template <class T>
class HouseholderQr {
 public:
  static constexpr size_t kBlock = 96;

  static double flops(size_t rows, size_t columns) {
    const auto width = static_cast<double>(std::min(rows, columns));
    return 2 * width * width * (static_cast<double>(std::max(rows, columns)) - width / 3);
  }

  explicit HouseholderQr(DenseAlgebra<T>& algebra) : algebra_(algebra), workspaces_(algebra.workers()) {}

  // Makes the first `count` columns triangular, and reflects the others. The matrix must outlive the use of Q.
  void factor(MatrixView<T> a, size_t count);
  void factor(MatrixView<T> a) { factor(a, std::min(a.rows, a.columns)); }

  // Goes on from there with column pivoting, where `count` was whole blocks. See DenseRoutines::factor_pivoted_qr().
  // Returns the earlier index of each column from `count` on, less `count`.
  std::vector<uint32_t> finish_with_pivoting(DenseRoutines<T>& routines, T negligible);

  // B ← Q B or Qᵀ B, for a column-major B.
  void apply(bool transpose, MatrixView<T> b);

  T tau(size_t reflector) const { return triangles_.view()(reflector % kBlock, reflector); }

 private:
  struct Workspace {
    DenseMatrix<T> head, along, weights;
  };

  MatrixView<T> triangle_of(size_t first, size_t width) { return triangles_.view().block(0, first, width, width); }
  ConstView<T> head_of(ConstView<T> v, size_t worker);
  void factor_block(MatrixView<T> v, MatrixView<T> t);
  void join_triangles(ConstView<T> v, size_t half, MatrixView<T> t);
  void form_triangle(ConstView<T> v, const T* taus, MatrixView<T> t);
  void reflect(ConstView<T> v, ConstView<T> t, MatrixView<T> c, size_t worker);

  DenseAlgebra<T>& algebra_;
  MatrixView<T> a_;
  size_t count_ = 0;          // of reflectors
  DenseMatrix<T> triangles_;  // each block's T, in that block's columns
  std::vector<Workspace> workspaces_;
};

}  // namespace lsq
