// Elimination of the first columns of a dense least-squares problem [A | b], in place, in either of two forms. A
// column that depends on those before it is passed over, which gives the Schur complement with a pseudo-inverse.
#pragma once

#include <cmath>
#include <limits>
#include <vector>

#include "linalg/dense_rows.hpp"

namespace lsq {

template <class T>
class FlatElimination {
 public:
  explicit FlatElimination(Isa isa) : vectors_(vector_kernels<T>(isa)) {}

  // The share of its squared norm that rounding may leave of a dependent column, among rows and in normal equations.
  static double row_noise() { return std::pow(double{std::numeric_limits<T>::epsilon()}, 1.5); }
  static double normal_noise() { return 16 * std::numeric_limits<T>::epsilon(); }

  // Householder QR of columns [first, end), from `row` down. A column with no more than row_noise() left of its entry
  // in `squares` takes no row; with null `squares`, only one of zeros takes none. Returns the first row not taken.
  size_t triangulate(DenseRows<T>& matrix, size_t row, size_t first, size_t end, const double* squares);

  // Leaves the Schur complement of the first `count` columns in the rest of a symmetric matrix. Pivots go by the
  // largest share that is left of their entry in `squares`, down to normal_noise().
  void eliminate(DenseRows<T>& normal, size_t count, const double* squares);

 private:
  VectorKernels<T> vectors_;
  std::vector<T*> rows_;
  std::vector<T> reflector_;
};

}  // namespace lsq
