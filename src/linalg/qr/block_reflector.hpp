// The reflectors of several panels of a front, gathered so that they meet the trailing columns in matrix products. A
// front that leaves the cache is then read once per block, and not once per panel.
//
// Their product is I − V T Vᵀ, where T⁻¹ is the upper triangle of VᵀV with the 1 / τ on its diagonal (Puglisi).
#pragma once

#include "linalg/dense/routines.hpp"
#include "linalg/qr/front.hpp"

namespace lsq {

template <class T>
class BlockReflector {
 public:
  static constexpr size_t kColumns = 64;

  // For the reflectors of these rows of the front.
  void start(size_t first_row, size_t end_row) {
    first_row_ = first_row;
    v_ = entries_.reshape_to_zeros(kColumns, end_row - first_row).transposed();
    std::fill_n(taus_, kColumns, T{0});
  }

  // `column` counts within the block.
  void add(size_t column, const Reflectors<T>& panel) {
    std::copy_n(panel.taus, kLanes<T>, taus_ + column);
    for (size_t row = panel.first_row; row < panel.end_row; ++row)
      std::copy_n(panel.taus + (1 + row - panel.first_row) * kLanes<T>, kLanes<T>, v_.at(row - first_row_, column));
  }

  // C ← Qᵀ C for the columns of the front from `column` on.
  void reflect(const Front<T>& front, size_t column, DenseRoutines<T>& routines) {
    const MatrixView<T> c{front.rows + first_row_ * front.pitch + column, v_.rows, front.pitch - column, front.pitch,
                          1};
    const MatrixView<T> inverse = inverse_.reshape_to_zeros(kColumns, kColumns).transposed();  // of Tᵀ
    routines.add_outer_product(1, v_.transposed(), inverse);
    for (size_t j = 0; j < kColumns; ++j) inverse(j, j) = taus_[j] != 0 ? 1 / taus_[j] : 1;  // then v is zero
    const MatrixView<T> weights = weights_.reshape_to_zeros(c.columns, kColumns).transposed();
    routines.add_product(1, v_.transposed(), c, weights);
    routines.solve(Triangle::lower, inverse, weights);
    routines.add_product(-1, v_, weights, c);
  }

 private:
  size_t first_row_ = 0;
  T taus_[kColumns]{};
  DenseMatrix<T> entries_, inverse_, weights_;
  MatrixView<T> v_;
};

}  // namespace lsq
