#include "problem/prior.hpp"

#include "problem/problem.hpp"

namespace lsq {

Prior Prior::in_hessian_form() const {
  if (form == Form::hessian) return *this;
  Prior squared{
      Form::hessian, variables, origin, columns, std::vector<double>(columns * columns), std::vector<double>(columns)};
  for (size_t row = 0; row < residuals(); ++row) {
    const double* entries = &matrix[row * columns];
    for (size_t i = 0; i < columns; ++i) {
      for (size_t j = 0; j < columns; ++j) squared.matrix[i * columns + j] += entries[i] * entries[j];
      squared.vector[i] += entries[i] * vector[row];
    }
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
  for (size_t row = 0; form == Form::hessian && row < columns; ++row) {
    for (size_t column = 0; column < row; ++column) {
      double& below = matrix[row * columns + column];
      double& above = matrix[column * columns + row];
      const double scale2 = std::abs(matrix[row * (columns + 1)] * matrix[column * (columns + 1)]);
      require(std::abs(below - above) <= std::sqrt(epsilon * scale2),
              "the Hessian is not symmetric: entry ({0}, {1}) is {2} but ({1}, {0}) is {3}", row, column, below, above);
      below = above = (below + above) / 2;
    }
  }
}

}  // namespace lsq
