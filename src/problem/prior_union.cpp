#include "problem/prior_union.hpp"

#include <cassert>
#include <numeric>

#include "base/memory_limit.hpp"

namespace lsq {

PriorUnion::PriorUnion(const Problem& problem) : problem_(problem) {
  struct Covered {
    Member variable;
    const double* origin;
  };
  std::vector<Covered> all;
  for (const Prior& prior : problem.priors()) {
    rows_ += prior.residuals();
    const double* origin = prior.origin.data();
    for (const Member variable : prior.variables) {
      all.push_back({variable, origin});
      origin += problem.type_of(variable).size();
    }
  }
  if (problem.priors().size() > 1) std::ranges::sort(all, {}, &Covered::variable);
  for (const auto& [variable, origin] : all) {
    if (!variables_.empty() && variables_.back() == variable) continue;
    const Manifold& type = problem.type_of(variable);
    variables_.push_back(variable);
    origin_.insert(origin_.end(), origin, origin + type.size());
    first_columns_.push_back(first_columns_.back() + type.tangent_size());
  }
}

std::vector<size_t> PriorUnion::columns_of(const Prior& prior) const {
  std::vector<size_t> columns;
  if (problem_.priors().size() == 1) {
    columns.resize(prior.columns);
    std::iota(columns.begin(), columns.end(), size_t{0});
    return columns;
  }
  for (const Member variable : prior.variables) {
    const auto index = static_cast<size_t>(std::ranges::lower_bound(variables_, variable) - variables_.begin());
    for (size_t column = first_columns_[index]; column < first_columns_[index + 1]; ++column) columns.push_back(column);
  }
  return columns;
}

template <class S>
void PriorUnion::write_root(S* jacobian, S* residuals) const {
  assert(!problem_.has_hessian_priors());
  std::vector<std::vector<size_t>> targets;  // all before the first write, so that a failure changes nothing
  for (const Prior& prior : problem_.priors()) targets.push_back(columns_of(prior));
  std::fill_n(jacobian, rows() * columns(), S{0});
  size_t row = 0;
  for (size_t index = 0; index < targets.size(); ++index) {
    const Prior& prior = problem_.priors()[index];
    for (size_t i = 0; i < prior.residuals(); ++i, ++row) {
      for (size_t j = 0; j < prior.columns; ++j)
        jacobian[row * columns() + targets[index][j]] = static_cast<S>(prior.matrix[i * prior.columns + j]);
      residuals[row] = static_cast<S>(prior.vector[i]);
    }
  }
}

template <class S>
void PriorUnion::write_hessian(S* hessian, S* gradient) const {
  const auto size = static_cast<double>(columns());
  require_memory(size * size * sizeof(double), "the Hessian of the prior");
  std::vector<double> matrix(columns() * columns());
  std::vector<double> vector(columns());
  for (const Prior& prior : problem_.priors()) {
    const Prior squared = prior.in_hessian_form();
    const std::vector<size_t> targets = columns_of(prior);
    for (size_t i = 0; i < prior.columns; ++i) {
      for (size_t j = 0; j < prior.columns; ++j)
        matrix[targets[i] * columns() + targets[j]] += squared.matrix[i * prior.columns + j];
      vector[targets[i]] += squared.vector[i];
    }
  }
  std::ranges::copy(matrix, hessian);
  std::ranges::copy(vector, gradient);
}

template void PriorUnion::write_root(float*, float*) const;
template void PriorUnion::write_root(double*, double*) const;
template void PriorUnion::write_hessian(float*, float*) const;
template void PriorUnion::write_hessian(double*, double*) const;

}  // namespace lsq
