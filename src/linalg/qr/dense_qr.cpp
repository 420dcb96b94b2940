#include "linalg/qr/dense_qr.hpp"

#include <algorithm>

#include "linalg/dense/reflector.hpp"

namespace lsq {

template <class T>
DenseQr<T>::DenseQr(size_t rows, size_t columns, DenseBackend& backend)
    : backend_(backend), vectors_(vector_kernels<T>(backend.isa())) {
  reshape(rows, columns);
}

template <class T>
void DenseQr<T>::reshape(size_t rows, size_t columns) {
  constexpr size_t kFewColumns = 32;  // up to here the overhead of blocks is more than they save
  rows_ = std::max(rows, columns);
  columns_ = columns;
  entries_.resize(rows_ * columns_);
  tau_.resize(columns_);
  const double flops = HouseholderQr<T>::flops(rows_, columns_);
  const DenseKind kind = backend_.choose(DenseWork::factorization, flops);
  if (columns_ <= kFewColumns && kind == DenseKind::builtin) {
    blocked_.reset();
  } else if (!blocked_ || blocked_->algebra.kind() != kind) {
    blocked_ = std::make_unique<Blocked>(backend_, flops);
  }
}

template <class T>
void DenseQr<T>::factor() {
  if (blocked_) {
    blocked_->qr.factor(MatrixView<T>::column_major(entries_.data(), rows_, columns_));
    for (size_t column = 0; column < columns_; ++column) tau_[column] = blocked_->qr.tau(column);
    return;
  }
  for (size_t column = 0; column < columns_; ++column) {
    tau_[column] = make_reflector(vectors_, &(*this)(column, column), rows_ - column);
    for (size_t right = column + 1; right < columns_; ++right) reflect(column, &(*this)(0, right));
  }
}

template <class T>
void DenseQr<T>::reflect(size_t column, T* b) const {
  apply_reflector(vectors_, &entries_[column * rows_ + column], tau_[column], rows_ - column, b + column);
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
