// A = Q R for a dense matrix, by Householder reflections Hⱼ = I − τⱼ vⱼ vⱼᵀ. The storage is LAPACK's: column-major,
// with R above the diagonal and each vⱼ below it, without its leading 1.
#pragma once

#include <cstddef>

#include "linalg/dense/householder.hpp"

namespace lsq {

template <class T>
class DenseQr {
 public:
  // A wide matrix gets rows of zeros.
  DenseQr(size_t rows, size_t columns, DenseBackend& backend);

  // Takes another shape, in the memory that it has. The entries are unspecified afterwards.
  void reshape(size_t rows, size_t columns);

  size_t rows() const { return rows_; }
  size_t columns() const { return columns_; }

  // An entry of A, or once factored of R.
  T& operator()(size_t row, size_t column) { return entries_[column * rows_ + row]; }
  T operator()(size_t row, size_t column) const { return entries_[column * rows_ + row]; }

  void set_zero() { entries_.fill(0); }
  void factor();

  // b ← Qᵀ b, for b of rows() entries.
  void rotate(T* b) const;

  // x ← R⁻¹ x, for x of columns() entries.
  void back_substitute(T* x) const;

 private:
  struct Blocked {
    Blocked(DenseBackend& backend, double flops) : algebra(backend, DenseWork::factorization, flops), qr(algebra) {}
    DenseAlgebra<T> algebra;
    HouseholderQr<T> qr;
  };

  void reflect(size_t column, T* b) const;

  size_t rows_ = 0, columns_ = 0;
  DenseBackend& backend_;
  VectorKernels<T> vectors_;
  Buffer<T> entries_, tau_;
  std::unique_ptr<Blocked> blocked_;  // unless the columns are few
};

}  // namespace lsq
