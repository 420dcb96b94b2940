// Minimizes ‖A x − b‖² + ‖D x‖² for a dense A and many diagonal D, without forming AᵀA.
//
// A = Q R is computed once. Each D then costs only the QR of two stacked squares, [R; D], whatever the height of A.
#pragma once

#include <algorithm>

#include "linalg/qr/dense_qr.hpp"

namespace lsq {

template <class T>
class DampedQr {
 public:
  DampedQr(size_t rows, size_t columns, DenseBackend& backend)
      : plain_(rows, columns, backend), stacked_(2 * columns, columns, backend), stacked_b_(2 * columns) {}

  // Takes another shape of A, in the memory that it has.
  void reshape(size_t rows, size_t columns) {
    plain_.reshape(rows, columns);
    stacked_.reshape(2 * columns, columns);
    stacked_b_.resize(2 * columns);
  }

  static double bytes_needed(size_t rows, size_t columns) {
    return 2 * static_cast<double>(std::max(rows, columns) + 2 * columns) * static_cast<double>(columns) * sizeof(T);
  }

  // A is written and factored, and b rotated, through this.
  DenseQr<T>& plain() { return plain_; }

  // Once factored: the squared norm of a column of A, and ‖A x‖².
  double squared_column_norm(size_t column) const {
    double sum = 0;
    for (size_t row = 0; row <= column; ++row) sum += double{plain_(row, column)} * plain_(row, column);
    return sum;
  }
  double squared_norm_of_product(const T* x) const {
    double sum = 0;
    for (size_t row = 0; row < size(); ++row) {
      double entry = 0;
      for (size_t column = row; column < size(); ++column) entry += double{plain_(row, column)} * x[column];
      sum += entry * entry;
    }
    return sum;
  }

  // Sets D, whose entries must be positive.
  void damp(const T* diagonal) {
    stacked_.set_zero();
    for (size_t column = 0; column < size(); ++column) {
      std::copy_n(&plain_(0, column), column + 1, &stacked_(0, column));
      stacked_(size() + column, column) = diagonal[column];
    }
    stacked_.factor();
  }

  // The minimizer for the last D, from Qᵀ b.
  void solve(const T* rotated_b, T* x) {
    std::fill_n(std::copy_n(rotated_b, size(), stacked_b_.data()), size(), T{0});
    stacked_.rotate(stacked_b_.data());
    stacked_.back_substitute(stacked_b_.data());
    std::copy_n(stacked_b_.data(), size(), x);
  }

 private:
  size_t size() const { return plain_.columns(); }

  DenseQr<T> plain_, stacked_;
  Buffer<T> stacked_b_;
};

}  // namespace lsq
