#include "linalg/qr/dense_qr.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "linalg/lapack.hpp"

namespace lsq {

template <class T>
DenseQr<T>::DenseQr(size_t rows, size_t columns, Isa isa)
    : rows_(std::max(rows, columns)),
      columns_(columns),
      vectors_(vector_kernels<T>(isa)),
      entries_(rows_ * columns),
      tau_(columns) {}

template <class T>
void DenseQr<T>::factor() {
  constexpr size_t kUnblockedColumns = 128;  // up to here LAPACK runs the loop below, with more overhead
  if (columns_ > kUnblockedColumns && lapack::geqrf(rows_, columns_, entries_.data(), tau_.data())) return;
  for (size_t column = 0; column < columns_; ++column) {
    make_reflector(column);
    for (size_t right = column + 1; right < columns_; ++right) reflect(column, &(*this)(0, right));
  }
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
