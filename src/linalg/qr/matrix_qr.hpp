// P A P′ = Q R for a caller's matrix, with a row and a column permutation. Q is square and implicit, and R has as many
// rows as the rank.
//
// Columns are scaled to a norm near 1, by powers of two, so that the rank does not depend on their units.
#pragma once

#include <cmath>
#include <limits>
#include <string>

#include "base/lists.hpp"
#include "linalg/dense/matrix_view.hpp"
#include "linalg/ordering/ordering.hpp"

namespace lsq {

template <class T>
struct CompressedRows {
  size_t columns;
  Lists<> indices;  // ascending
  std::vector<T> values;
};

template <class T>
class MatrixQr {
 public:
  struct Facts {
    std::string structure;
    Ordering ordering = Ordering::natural;
    double flops = 0, nonzeros = 0;
    size_t rank = 0;

    // An estimate for the scaled columns that the rank counts. It is zero where pivoting has vouched for them.
    double condition = 0;
  };

  virtual ~MatrixQr() = default;

  const Facts& facts() const { return facts_; }

  virtual std::vector<uint32_t> row_permutation() = 0;
  virtual std::vector<uint32_t> column_permutation() = 0;  // those that depend on others come last
  virtual CompressedRows<T> r() = 0;

  // B ← Q B or Qᵀ B. The matrices here and below are column-major.
  virtual void apply_q(bool transpose, MatrixView<T> b) = 0;

  // For each column b, the shortest x that minimizes ‖A x − b‖. Destroys B.
  virtual void solve(MatrixView<T> b, MatrixView<T> x) = 0;

 protected:
  Facts facts_;
};

// What may be left of a unit column that depends on others. SPQR's tolerance is 20 ε (m + n), and the cap keeps that
// small for a large matrix in single precision.
template <class T>
double rank_tolerance(size_t rows, size_t columns) {
  constexpr double kEpsilon = std::numeric_limits<T>::epsilon();
  return std::min(20 * kEpsilon * static_cast<double>(rows + columns), std::pow(kEpsilon, 0.7));
}

// A column whose squares leave the range of double is measured again, multiplied or divided by this.
inline constexpr double kNormRescue = 0x1p600;

// The power of two near the norm of a column, from its squared norm after it was multiplied by `rescue`.
inline double column_scale(double square, double rescue) {
  constexpr int kLargestExponent = 1022;  // so that a scale and its inverse are both normal
  const int exponent = square == 0 ? 0 : std::ilogb(square) / 2 - std::ilogb(rescue);
  return std::ldexp(1.0, std::clamp(exponent, -kLargestExponent, kLargestExponent));
}

}  // namespace lsq
