#include "linalg/symmetric_root.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace lsq {
namespace {

// These matrices are tiny and many, so a call to LAPACK would cost more than the factorization.
bool upper_cholesky(const double* matrix, size_t size, double* root) {
  for (size_t row = 0; row < size; ++row) {
    double* entries = root + row * size;
    std::fill_n(entries, row, 0.0);
    for (size_t column = row; column < size; ++column) {
      double entry = matrix[row * size + column];
      for (size_t k = 0; k < row; ++k) entry -= root[k * size + row] * root[k * size + column];
      entries[column] = entry;
    }
    if (!(entries[row] > 0)) return false;
    const double inverse = 1 / std::sqrt(entries[row]);
    for (size_t column = row; column < size; ++column) entries[column] *= inverse;
  }
  return true;
}

// One of Jacobi's rotations: zeroes a[p, q] and turns rows p and q of `vectors` along. False if it was zero to
// rounding.
bool rotate_pair(std::vector<double>& a, double* vectors, size_t size, size_t p, size_t q) {
  constexpr double kNegligible = 1e-17;  // a tenth of the rounding of the diagonal
  const double app = a[p * size + p];
  const double aqq = a[q * size + q];
  if (std::abs(a[p * size + q]) <= kNegligible * (std::abs(app) + std::abs(aqq))) return false;
  const double theta = (aqq - app) / (2 * a[p * size + q]);
  const double tangent = std::copysign(1.0, theta) / (std::abs(theta) + std::hypot(theta, 1.0));
  const double cosine = 1 / std::hypot(tangent, 1.0);
  const auto turn = [&](double& x, double& y) {
    const double old_x = x;
    x = cosine * (x - tangent * y);
    y = cosine * (y + tangent * old_x);
  };
  for (size_t k = 0; k < size; ++k) turn(a[k * size + p], a[k * size + q]);
  for (size_t k = 0; k < size; ++k) turn(a[p * size + k], a[q * size + k]);
  for (size_t k = 0; k < size; ++k) turn(vectors[p * size + k], vectors[q * size + k]);
  a[p * size + q] = 0;
  a[q * size + p] = 0;
  return true;
}

// U = √Λ Vᵀ D from the eigenvalues of D⁻¹ A D⁻¹, of which the least is returned.
double eigen_root(const double* matrix, const std::vector<double>& unit, double* root) {
  constexpr int kMostSweeps = 60;  // convergence is quadratic; ten is many
  const size_t size = unit.size();
  std::vector<double> a(size * size);
  for (size_t i = 0; i < a.size(); ++i) {
    a[i] = matrix[i] / unit[i / size] / unit[i % size];
    root[i] = i / size == i % size ? 1 : 0;
  }
  for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
    bool turned = false;
    for (size_t p = 0; p < size; ++p) {
      for (size_t q = p + 1; q < size; ++q) turned |= rotate_pair(a, root, size, p, q);
    }
    if (!turned) break;
  }
  double least = a[0];
  for (size_t i = 0; i < a.size(); ++i) {
    const double value = a[i / size * (size + 1)];
    least = std::min(least, value);
    root[i] *= std::sqrt(std::max(value, 0.0)) * unit[i % size];
  }
  return least;
}

// Givens rotations of the rows, which leave UᵀU as it is.
void make_triangular(double* root, size_t size) {
  for (size_t column = 0; column < size; ++column) {
    double* top = root + column * size;
    for (double* row = top + size; row < root + size * size; row += size) {
      if (row[column] == 0) continue;
      const double length = std::hypot(top[column], row[column]);
      const double cosine = top[column] / length;
      const double sine = row[column] / length;
      for (size_t k = column; k < size; ++k) {
        const double old_top = top[k];
        top[k] = cosine * top[k] + sine * row[k];
        row[k] = cosine * row[k] - sine * old_top;
      }
      row[column] = 0;
    }
  }
}

}  // namespace

bool symmetric_root(const double* matrix, size_t size, double noise, double* root) {
  if (upper_cholesky(matrix, size, root)) return true;
  // With a unit diagonal, a small eigenvalue means dependence and not a small unit.
  std::vector<double> unit(size, 1);
  for (size_t i = 0; i < size; ++i) {
    const double entry = matrix[i * (size + 1)];
    if (entry != 0) unit[i] = std::sqrt(std::abs(entry));
  }
  const bool semidefinite = eigen_root(matrix, unit, root) >= -noise * static_cast<double>(size);
  if (!semidefinite) eigen_root(matrix, std::vector<double>(size, 1), root);
  make_triangular(root, size);
  return semidefinite;
}

}  // namespace lsq
