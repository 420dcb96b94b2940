// Gram-Schmidt on J with unit columns, applied to an identity as well: J X = Q. The variances are then the squared rows
// of X, and a column of X that J takes to zero shows which parameters depend on each other.
#include "apps/unit_variances.hpp"

#include <cmath>
#include <limits>
#include <numeric>

namespace lsq {

UnitVariances unit_variances(const std::vector<double>& jacobian, size_t columns) {
  constexpr double kDependent = 1e-12;  // what is left of a unit column, if that is only rounding
  constexpr double kInvolved = 1e-6;    // the least share of a parameter in a null vector that is not rounding
  constexpr int kPasses = 2;            // one reorthogonalization gives orthogonality to rounding
  const size_t rows = jacobian.size() / columns;
  const auto dot = [&](const std::vector<double>& a, const std::vector<double>& b) {
    return std::inner_product(a.data(), a.data() + rows, b.data(), 0.0);
  };
  UnitVariances result{std::vector<double>(columns)};
  std::vector<double> column_norms(columns);
  std::vector<std::vector<double>> basis;  // a column of Q above that of X
  for (size_t j = 0; j < columns; ++j) {
    std::vector<double> column(rows + columns);
    for (size_t i = 0; i < rows; ++i) column[i] = jacobian[i * columns + j];
    column_norms[j] = dot(column, column) > 0 ? std::sqrt(dot(column, column)) : 1;
    for (double& entry : column) entry /= column_norms[j];
    column[rows + j] = 1;
    for (int pass = 0; pass < kPasses; ++pass) {
      for (const std::vector<double>& earlier : basis) {
        const double projection = dot(earlier, column);
        for (size_t i = 0; i < column.size(); ++i) column[i] -= projection * earlier[i];
      }
    }
    const double length = std::sqrt(dot(column, column));
    for (size_t i = 0; i <= j; ++i) {
      if (length > kDependent) result.variances[i] += std::pow(column[rows + i] / length / column_norms[i], 2);
      if (length <= kDependent && std::abs(column[rows + i]) > kInvolved)
        result.variances[i] = std::numeric_limits<double>::infinity();
    }
    if (length <= kDependent) continue;
    for (double& entry : column) entry /= length;
    basis.push_back(std::move(column));
  }
  result.rank = basis.size();
  return result;
}

}  // namespace lsq
