#include "linalg/qr/dense_qr.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "linalg/qr/front.hpp"

namespace lsq {

template <class T>
DenseQr<T>::DenseQr(size_t rows, size_t columns, Isa isa) : isa_(isa), vectors_(vector_kernels<T>(isa)) {
  reshape(rows, columns);
}

template <class T>
void DenseQr<T>::reshape(size_t rows, size_t columns) {
  rows_ = std::max(rows, columns);
  columns_ = columns;
  entries_.resize(rows_ * columns_);
  tau_.resize(columns_);
}

template <class T>
void DenseQr<T>::factor() {
  constexpr size_t kFewColumns = 48;  // up to here the copies cost more than the panels save
  if (columns_ > kFewColumns && factor_in_panels()) return;
  for (size_t column = 0; column < columns_; ++column) {
    make_reflector(column);
    for (size_t right = column + 1; right < columns_; ++right) reflect(column, &(*this)(0, right));
  }
}

// As a front whose columns are scaled, so that their squares stay in range. A front gives a column of zeros no row,
// which this storage cannot hold, so the result is then false, and the entries are as they were.
template <class T>
bool DenseQr<T>::factor_in_panels() {
  constexpr size_t kLine = kLanes<T>;
  if (rows_ >= kNone) return false;
  const size_t pitch = round_up(columns_, kLine);
  front_.assign(rows_ * pitch, 0);
  panel_.ensure((1 + rows_) * kLine);
  scales_.ensure(columns_);
  stairs_.assign(columns_, static_cast<uint32_t>(rows_));
  for (size_t column = 0; column < columns_; ++column) {
    T largest = 0;
    for (size_t row = 0; row < rows_; ++row) largest = std::max(largest, std::abs((*this)(row, column)));
    if (!std::isnormal(largest)) return false;
    scales_[column] = largest;
  }
  for (size_t row = 0; row < rows_; ++row) {
    for (size_t column = 0; column < columns_; ++column)
      front_[row * pitch + column] = (*this)(row, column) / scales_[column];
  }
  const Front<T> front{front_.data(), pitch, columns_, stairs_.data(), 0, 0};
  for (uint32_t first = 0; first < columns_; first += kLine) {
    panel_qr<T>(isa_)(front, first, {first, static_cast<uint32_t>(rows_), panel_.data()});
    for (size_t column = first; column < std::min(first + kLine, columns_); ++column) {
      tau_[column] = panel_[column - first];
      if (tau_[column] == 0) return false;
      for (size_t row = column + 1; row < rows_; ++row)
        front_[row * pitch + column] = panel_[(1 + row - first) * kLine + column - first];
    }
  }
  for (size_t row = 0; row < rows_; ++row) {
    for (size_t column = 0; column < columns_; ++column)
      (*this)(row, column) = front_[row * pitch + column] * (row <= column ? scales_[column] : 1);
  }
  return true;
}

template <class T>
void DenseQr<T>::make_reflector(size_t column) {
  constexpr double kLeastSquare = std::numeric_limits<T>::min() / std::numeric_limits<T>::epsilon();
  T* x = &(*this)(column, column);
  const size_t length = rows_ - column;
  const double square = vectors_.dot(x, x, length);
  double norm = std::sqrt(square);
  if (!(square > kLeastSquare && std::isfinite(square))) {  // the squares left the range of T
    norm = 0;
    for (size_t i = 0; i < length; ++i) norm = std::hypot(norm, double{x[i]});
  }
  tau_[column] = 0;
  if (norm < std::numeric_limits<T>::min()) return;
  const double diagonal = -std::copysign(norm, double{x[0]});
  tau_[column] = static_cast<T>((diagonal - x[0]) / diagonal);
  vectors_.combine(0, x + 1, static_cast<T>(1 / (x[0] - diagonal)), x + 1, length - 1);
  x[0] = static_cast<T>(diagonal);
}

template <class T>
void DenseQr<T>::reflect(size_t column, T* b) const {
  const T* v = &entries_[column * rows_ + column + 1];
  const size_t below = rows_ - column - 1;
  const auto weight = static_cast<T>(tau_[column] * (b[column] + vectors_.dot(v, b + column + 1, below)));
  b[column] -= weight;
  vectors_.combine(-weight, v, 1, b + column + 1, below);
}

template <class T>
void DenseQr<T>::rotate(T* b) const {
  for (size_t column = 0; column < columns_; ++column) reflect(column, b);
}

template <class T>
void DenseQr<T>::back_substitute(T* x) const {
  for (size_t column = columns_; column-- > 0;) {
    x[column] /= (*this)(column, column);
    vectors_.combine(-x[column], &entries_[column * rows_], 1, x, column);
  }
}

template class DenseQr<float>;
template class DenseQr<double>;

}  // namespace lsq
