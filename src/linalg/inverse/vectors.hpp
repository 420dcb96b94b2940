// Several long vectors side by side. They are stored row-major, so that a SIMD vector holds one entry of each.
#pragma once

#include <span>

#include "linalg/dense/routines.hpp"
#include "linalg/vector_kernels.hpp"

namespace lsq {

class Vectors {
 public:
  Vectors() = default;
  Vectors(size_t length, size_t count) : count_(count) {
    entries_.reshape_to_zeros(round_up(count, kLanes<double>), length);
  }
  explicit Vectors(ConstView<double> given);

  // Entries of mean 0 and variance 1, the same in every run.
  static Vectors random(size_t length, size_t count);

  size_t length() const { return entries_.columns(); }
  size_t count() const { return count_; }
  MatrixView<double> view() { return entries_.view().row_range(0, count_).transposed(); }
  ConstView<double> view() const { return entries_.view().row_range(0, count_).transposed(); }
  MatrixView<double> rows(size_t first, size_t count) { return view().row_range(first, count); }
  ConstView<double> rows(size_t first, size_t count) const { return view().row_range(first, count); }

  // The same with further vectors of zeros up to whole lines, on which small products are faster.
  MatrixView<double> lines(size_t first, size_t count) {
    return entries_.view().column_range(first, count).transposed();
  }
  ConstView<double> lines(size_t first, size_t count) const {
    return entries_.view().column_range(first, count).transposed();
  }

  void add(double factor, const Vectors& other);
  void scale_rows(std::span<const double> factors);
  double squared_norm_of_row(size_t row) const;

  // By Gram-Schmidt, in the inner product Σ (wᵢ xᵢ) (wᵢ yᵢ), or the plain one without weights. Unlike reflections, that
  // keeps each entry accurate relative to its own size. Returns the most that any vector has shrunk by.
  double orthonormalize(const VectorKernels<double>& kernels, std::span<const double> weights = {});

 private:
  size_t count_ = 0;
  DenseMatrix<double> entries_;
};

// X ← (I − N Nᵀ) X for an orthonormal N.
void subtract_projection(const Vectors& basis, MatrixView<double> x, DenseRoutines<double>& routines);

}  // namespace lsq
