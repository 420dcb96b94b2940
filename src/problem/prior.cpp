#include "problem/prior.hpp"

#include <random>

#include "linalg/gram.hpp"
#include "problem/problem.hpp"

namespace lsq {
namespace {

// The arrays of a prior do not tell its history. Its errors are taken as those of storing it, and at least as large as
// a condition number of 1e10 can bear, since a long window may have made it.
void assume_errors(Prior& prior, double epsilon) {
  constexpr double kLeastShare = 1.5e-13;
  const double share = std::max(epsilon / 2, kLeastShare);
  std::minstd_rand random(static_cast<uint32_t>(prior.columns));
  prior.errors.clear();
  for (size_t column = 0; column < prior.columns; ++column) {
    double square = 0;
    for (size_t row = 0; row < prior.residuals(); ++row)
      square += std::pow(prior.matrix[row * prior.columns + column], 2);
    const double error = share * std::sqrt(square / Prior::kErrorSamples);
    const auto signs = random();
    for (size_t k = 0; k < Prior::kErrorSamples; ++k) prior.errors.push_back(((signs >> k) & 1) != 0 ? error : -error);
  }
}

}  // namespace

// The Gram matrix of [J | r] has H in its leading rows, and b beside it.
Prior Prior::in_hessian_form() const {
  if (is_hessian()) return *this;
  DenseRows<double> rows;
  rows.reset(residuals(), columns + 1);
  for (size_t row = 0; row < residuals(); ++row) {
    std::copy_n(&matrix[row * columns], columns, rows.row(row));
    rows.row(row)[columns] = vector[row];
  }
  DenseRows<double> gram;
  gram.reset(columns + 1, columns + 1);
  Buffer<double> scratch;
  add_gram(vector_kernels<double>(fastest_isa()), rows, gram, scratch);

  Prior squared{.form = Form::hessian, .variables = variables, .origin = origin, .columns = columns};
  for (size_t row = 0; row < columns; ++row) {
    squared.matrix.insert(squared.matrix.end(), gram.row(row), gram.row(row) + columns);
    squared.vector.push_back(gram.row(row)[columns]);
  }
  return squared;
}

void Prior::validate(const Problem& problem, double epsilon) {
  double* values = origin.data();
  for (const Member variable : variables) {
    require(std::ranges::count(variables, variable) == 1, "variable set {}, variable {} is named twice", variable.set,
            variable.index);
    if (const char* fault = problem.type_of(variable).normalize(values))
      fail(Fault::argument, "variable set {}, variable {}: there is {} in its origin", variable.set, variable.index,
           fault);
    values += problem.type_of(variable).size();
  }
  if (!is_hessian()) return assume_errors(*this, epsilon);
  for (size_t row = 0; row < columns; ++row) {
    for (size_t column = 0; column < row; ++column) {
      double& below = matrix[row * columns + column];
      double& above = matrix[column * columns + row];
      const double scale2 = std::abs(matrix[row * (columns + 1)] * matrix[column * (columns + 1)]);
      require(std::abs(below - above) <= std::sqrt(epsilon * scale2),
              "the Hessian is not symmetric: entry ({0}, {1}) is {2} but ({1}, {0}) is {3}", row, column, below, above);
      below = (below + above) / 2;
      above = below;
    }
  }
}

}  // namespace lsq
