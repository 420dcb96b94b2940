#include "linalg/inverse/vectors.hpp"

#include "linalg/power_iteration.hpp"

namespace lsq {

Vectors::Vectors(ConstView<double> given) : Vectors(given.rows, given.columns) {
  const MatrixView<double> own = view();
  for (size_t i = 0; i < own.rows; ++i) {
    for (size_t k = 0; k < own.columns; ++k) own(i, k) = given(i, k);
  }
}

Vectors Vectors::random(size_t length, size_t count) {
  const double scale = std::sqrt(3.0);
  Vectors vectors(length, count);
  const MatrixView<double> entries = vectors.view();
  StartNumbers numbers;
  for (size_t i = 0; i < length; ++i) {
    for (size_t k = 0; k < count; ++k) entries(i, k) = scale * numbers.next();
  }
  return vectors;
}

void Vectors::add(double factor, const Vectors& other) {
  const MatrixView<double> own = view();
  const ConstView<double> terms = other.view();
  assert(terms.rows == own.rows && terms.columns == own.columns);
  for (size_t i = 0; i < own.rows; ++i) {
    for (size_t k = 0; k < own.columns; ++k) own(i, k) += factor * terms(i, k);
  }
}

void Vectors::scale_rows(std::span<const double> factors) {
  assert(factors.size() == length());
  const MatrixView<double> own = view();
  for (size_t i = 0; i < own.rows; ++i) {
    for (size_t k = 0; k < own.columns; ++k) own(i, k) *= factors[i];
  }
}

double Vectors::squared_norm_of_row(size_t row) const {
  const ConstView<double> own = view();
  double sum = 0;
  for (size_t k = 0; k < own.columns; ++k) sum += own(row, k) * own(row, k);
  return sum;
}

// A pass that takes much of a vector away leaves its rounding errors magnified, so it is repeated. A vector of which
// nothing is left stays zero.
double Vectors::orthonormalize(const VectorKernels<double>& kernels, std::span<const double> weights) {
  constexpr int kMostPasses = 5;
  constexpr double kLittleShrinking = 2;
  const MatrixView<double> own = view();
  const size_t size = length();
  DenseMatrix<double> copy(size, count());
  const MatrixView<double> columns = copy.view();
  for (size_t i = 0; i < size; ++i) {
    const double weight = weights.empty() ? 1 : weights[i];
    for (size_t k = 0; k < own.columns; ++k) columns(i, k) = weight * own(i, k);
  }

  double most_shrinking = 1;
  for (size_t k = 0; k < columns.columns; ++k) {
    double* x = columns.at(0, k);
    const double given_norm = std::sqrt(kernels.dot(x, x, size));
    double norm = given_norm;
    for (int pass = 0; pass < kMostPasses && k > 0; ++pass) {
      for (size_t j = 0; j < k; ++j)
        kernels.combine(-kernels.dot(columns.at(0, j), x, size), columns.at(0, j), 1, x, size);
      const double before = norm;
      norm = std::sqrt(kernels.dot(x, x, size));
      if (before <= kLittleShrinking * norm) break;
    }
    if (!(norm > 0)) continue;
    kernels.combine(0, x, 1 / norm, x, size);
    most_shrinking = std::max(most_shrinking, given_norm / norm);
  }

  for (size_t i = 0; i < size; ++i) {
    const double inverse = weights.empty() ? 1 : weights[i] > 0 ? 1 / weights[i] : 0;
    for (size_t k = 0; k < own.columns; ++k) own(i, k) = inverse * columns(i, k);
  }
  return most_shrinking;
}

void subtract_projection(const Vectors& basis, MatrixView<double> x, DenseRoutines<double>& routines) {
  Vectors along(basis.count(), x.columns);
  routines.add_product(1, basis.view().transposed(), x, along.view());
  routines.add_product(-1, basis.view(), along.view(), x);
}

}  // namespace lsq
