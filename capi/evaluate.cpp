#include <algorithm>

#include "handles.hpp"
#include "solve/derivative_check.hpp"
#include "solve/evaluation.hpp"

using namespace lsq;
using namespace lsq::capi;

namespace {

template <class S>
lsq_status evaluate_vector(const char* function, std::vector<double> (*evaluate)(const Problem&),
                           const lsq_problem* problem, int64_t length, const char* length_name, S* out) {
  return guard(function, [&] {
    const std::vector<double> values = evaluate(Running(problem).problem());
    require_length(length, values.size(), length_name, "problem");
    std::ranges::copy(values, given(out, values.size(), "the output array"));
  });
}

template <class S>
lsq_status evaluate_sparse(const char* function, const lsq_problem* problem, int64_t rows, int64_t entries,
                           int64_t* row_starts, int64_t* column_indices, S* values) {
  return guard(function, [&] {
    const SparseJacobian jacobian = evaluate_jacobian(Running(problem).problem());
    require_length(rows, jacobian.row_starts.size() - 1, "rows", "problem");
    require_length(entries, jacobian.values.size(), "entries", "problem");
    given(column_indices, jacobian.values.size(), "column_indices");
    given(values, jacobian.values.size(), "values");
    std::ranges::copy(jacobian.row_starts, given(row_starts, "row_starts"));
    std::ranges::copy(jacobian.columns, column_indices);
    std::ranges::copy(jacobian.values, values);
  });
}

template <class S>
lsq_status evaluate_fits(const char* function, const lsq_problem* problem, lsq_factors factors, int64_t first,
                         int64_t count, S* residuals, S* weights) {
  return guard(function, [&] {
    const Running running(problem);
    const Range range = running.problem().factors(factors).range(first, count);
    const FactorFits fits = evaluate_factors(running.problem(), static_cast<size_t>(factors), range);
    if (residuals != nullptr) std::ranges::copy(fits.residuals, residuals);
    if (weights != nullptr) std::ranges::copy(fits.weights, weights);
  });
}

}  // namespace

lsq_status lsq_problem_get_jacobian_size(const lsq_problem* problem, int64_t* rows, int64_t* columns,
                                         int64_t* entries) {
  return guard(__func__, [&] {
    const Problem& source = read(problem);
    if (entries != nullptr) give(entries, count_jacobian_entries(source));
    give(rows, source.residual_offsets().back());
    give(columns, source.tangent_offsets().back());
  });
}

lsq_status lsq_problem_evaluate_cost(const lsq_problem* problem, double* cost) {
  return guard(__func__, [&] { *given(cost, "cost") = evaluate_cost(Running(problem).problem()); });
}

lsq_status lsq_problem_evaluate_residuals(const lsq_problem* problem, int64_t rows, double* residuals) {
  return evaluate_vector(__func__, evaluate_residuals, problem, rows, "rows", residuals);
}

lsq_status lsq_problem_evaluate_residuals_f32(const lsq_problem* problem, int64_t rows, float* residuals) {
  return evaluate_vector(__func__, evaluate_residuals, problem, rows, "rows", residuals);
}

lsq_status lsq_problem_evaluate_gradient(const lsq_problem* problem, int64_t columns, double* gradient) {
  return evaluate_vector(__func__, evaluate_gradient, problem, columns, "columns", gradient);
}

lsq_status lsq_problem_evaluate_gradient_f32(const lsq_problem* problem, int64_t columns, float* gradient) {
  return evaluate_vector(__func__, evaluate_gradient, problem, columns, "columns", gradient);
}

lsq_status lsq_problem_evaluate_jacobian(const lsq_problem* problem, int64_t rows, int64_t entries, int64_t* row_starts,
                                         int64_t* column_indices, double* values) {
  return evaluate_sparse(__func__, problem, rows, entries, row_starts, column_indices, values);
}

lsq_status lsq_problem_evaluate_jacobian_f32(const lsq_problem* problem, int64_t rows, int64_t entries,
                                             int64_t* row_starts, int64_t* column_indices, float* values) {
  return evaluate_sparse(__func__, problem, rows, entries, row_starts, column_indices, values);
}

lsq_status lsq_problem_evaluate_loss_weights(const lsq_problem* problem, int64_t rows, double* weights) {
  return evaluate_vector(__func__, evaluate_loss_weights, problem, rows, "rows", weights);
}

lsq_status lsq_problem_evaluate_loss_weights_f32(const lsq_problem* problem, int64_t rows, float* weights) {
  return evaluate_vector(__func__, evaluate_loss_weights, problem, rows, "rows", weights);
}

lsq_status lsq_problem_evaluate_factors(const lsq_problem* problem, lsq_factors factors, int64_t first, int64_t count,
                                        double* residuals, double* weights) {
  return evaluate_fits(__func__, problem, factors, first, count, residuals, weights);
}

lsq_status lsq_problem_evaluate_factors_f32(const lsq_problem* problem, lsq_factors factors, int64_t first,
                                            int64_t count, float* residuals, float* weights) {
  return evaluate_fits(__func__, problem, factors, first, count, residuals, weights);
}

lsq_status lsq_problem_check_derivatives(const lsq_problem* problem, double tolerance) {
  return guard(__func__, [&] {
    require(tolerance > 0, "the tolerance must be positive, not {}", tolerance);
    check_derivatives(Running(problem).problem(), tolerance);
  });
}
