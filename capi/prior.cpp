// Marginalization, and the prior on its way in and out.
#include <cmath>
#include <limits>

#include "base/memory_limit.hpp"
#include "handles.hpp"
#include "problem/prior_union.hpp"

using namespace lsq;
using namespace lsq::capi;

namespace {

template <class S>
lsq_status get_variables(const char* function, const lsq_problem* problem, int64_t count, int64_t numbers,
                         lsq_variables* sets, int32_t* indices, S* origin) {
  return guard(function, [&] {
    const PriorUnion prior(read(problem));
    require_length(count, prior.variables().size(), "count", "prior");
    require_length(numbers, prior.origin().size(), "numbers", "prior");
    given(sets, prior.variables().size(), "sets");
    given(indices, prior.variables().size(), "indices");
    std::ranges::copy(prior.origin(), given(origin, prior.origin().size(), "origin"));
    for (size_t i = 0; i < prior.variables().size(); ++i) {
      const Member variable = prior.variables()[i];
      sets[i] = static_cast<lsq_variables>(variable.set);
      indices[i] = static_cast<int32_t>(variable.index);
    }
  });
}

template <class S>
lsq_status get_root(const char* function, const lsq_problem* problem, int64_t rows, int64_t columns, S* jacobian,
                    S* residuals) {
  return guard(function, [&] {
    const PriorUnion prior(read(problem));
    if (read(problem).has_hessian_priors())
      fail(Fault::unsupported, "the prior is in Hessian form; use lsq_problem_get_prior_hessian");
    require_length(rows, prior.rows(), "rows", "prior");
    require_length(columns, prior.columns(), "columns", "prior");
    given(residuals, prior.rows(), "residuals");
    given(jacobian, prior.rows() * prior.columns(), "jacobian");
    prior.write_root(jacobian, residuals);
  });
}

template <class S>
lsq_status get_hessian(const char* function, const lsq_problem* problem, int64_t columns, S* hessian, S* gradient) {
  return guard(function, [&] {
    const PriorUnion prior(read(problem));
    require_length(columns, prior.columns(), "columns", "prior");
    given(hessian, prior.columns(), "hessian");
    given(gradient, prior.columns(), "gradient");
    prior.write_hessian(hessian, gradient);
  });
}

template <class S>
std::vector<double> copy_of(const S* numbers, size_t count, const char* name) {
  require_memory(static_cast<double>(count) * sizeof(double), "the prior");
  return finite_copy<double>(numbers, count, name);
}

template <class S>
lsq_status set_prior(const char* function, Prior::Form form, lsq_problem* problem, int64_t count, int64_t numbers,
                     const lsq_variables* sets, const int32_t* indices, const S* origin, int64_t rows, int64_t columns,
                     const S* matrix, const S* vector) {
  return guard(function, [&] {
    const std::span<const Member> variables = named_members(problem, count, sets, indices);
    Prior prior{.form = form, .variables = {variables.begin(), variables.end()}};
    size_t stored = 0;
    for (const Member variable : variables) {
      stored += read(problem).type_of(variable).size();
      prior.columns += read(problem).type_of(variable).tangent_size();
    }
    if (!prior.empty()) {
      const bool root = form == Prior::Form::root;
      require_length(numbers, stored, "numbers", "list of variables");
      require_length(columns, prior.columns, "columns", "list of variables");
      const size_t height = in_range(rows, 1, INT32_MAX, root ? "rows" : "columns");
      prior.origin = copy_of(origin, stored, "origin");
      prior.matrix = copy_of(matrix, height * prior.columns, root ? "jacobian" : "hessian");
      prior.vector = copy_of(vector, height, root ? "residuals" : "gradient");
      prior.validate(read(problem), std::numeric_limits<S>::epsilon());
      if (!root) complete_hessian_prior(prior);
    }
    edit(problem).set_prior(std::move(prior));
  });
}

}  // namespace

lsq_status lsq_problem_marginalize(lsq_problem* problem, const lsq_options* options, int64_t count,
                                   const lsq_variables* sets, const int32_t* indices) {
  return guard(__func__, [&] {
    const std::span<const Member> variables = named_members(problem, count, sets, indices);
    const Running running(problem);
    problem->marginalizer.marginalize(variables, read(options));
  });
}

lsq_status lsq_problem_get_prior_count(const lsq_problem* problem, int64_t* count) {
  return guard(__func__, [&] { *given(count, "count") = std::ssize(read(problem).priors()); });
}

lsq_status lsq_problem_get_prior_size(const lsq_problem* problem, int64_t* count, int64_t* numbers, int64_t* rows,
                                      int64_t* columns) {
  return guard(__func__, [&] {
    const PriorUnion prior(read(problem));
    give(count, prior.variables().size());
    give(numbers, prior.origin().size());
    give(rows, prior.rows());
    give(columns, prior.columns());
  });
}

lsq_status lsq_problem_get_prior_variables(const lsq_problem* problem, int64_t count, int64_t numbers,
                                           lsq_variables* sets, int32_t* indices, double* origin) {
  return get_variables(__func__, problem, count, numbers, sets, indices, origin);
}

lsq_status lsq_problem_get_prior_variables_f32(const lsq_problem* problem, int64_t count, int64_t numbers,
                                               lsq_variables* sets, int32_t* indices, float* origin) {
  return get_variables(__func__, problem, count, numbers, sets, indices, origin);
}

lsq_status lsq_problem_get_prior_jacobian(const lsq_problem* problem, int64_t rows, int64_t columns, double* jacobian,
                                          double* residuals) {
  return get_root(__func__, problem, rows, columns, jacobian, residuals);
}

lsq_status lsq_problem_get_prior_jacobian_f32(const lsq_problem* problem, int64_t rows, int64_t columns,
                                              float* jacobian, float* residuals) {
  return get_root(__func__, problem, rows, columns, jacobian, residuals);
}

lsq_status lsq_problem_get_prior_hessian(const lsq_problem* problem, int64_t columns, double* hessian,
                                         double* gradient) {
  return get_hessian(__func__, problem, columns, hessian, gradient);
}

lsq_status lsq_problem_get_prior_hessian_f32(const lsq_problem* problem, int64_t columns, float* hessian,
                                             float* gradient) {
  return get_hessian(__func__, problem, columns, hessian, gradient);
}

lsq_status lsq_problem_set_prior_jacobian(lsq_problem* problem, int64_t count, int64_t numbers,
                                          const lsq_variables* sets, const int32_t* indices, const double* origin,
                                          int64_t rows, int64_t columns, const double* jacobian,
                                          const double* residuals) {
  return set_prior(__func__, Prior::Form::root, problem, count, numbers, sets, indices, origin, rows, columns, jacobian,
                   residuals);
}

lsq_status lsq_problem_set_prior_jacobian_f32(lsq_problem* problem, int64_t count, int64_t numbers,
                                              const lsq_variables* sets, const int32_t* indices, const float* origin,
                                              int64_t rows, int64_t columns, const float* jacobian,
                                              const float* residuals) {
  return set_prior(__func__, Prior::Form::root, problem, count, numbers, sets, indices, origin, rows, columns, jacobian,
                   residuals);
}

lsq_status lsq_problem_set_prior_hessian(lsq_problem* problem, int64_t count, int64_t numbers,
                                         const lsq_variables* sets, const int32_t* indices, const double* origin,
                                         int64_t columns, const double* hessian, const double* gradient) {
  return set_prior(__func__, Prior::Form::hessian, problem, count, numbers, sets, indices, origin, columns, columns,
                   hessian, gradient);
}

lsq_status lsq_problem_set_prior_hessian_f32(lsq_problem* problem, int64_t count, int64_t numbers,
                                             const lsq_variables* sets, const int32_t* indices, const float* origin,
                                             int64_t columns, const float* hessian, const float* gradient) {
  return set_prior(__func__, Prior::Form::hessian, problem, count, numbers, sets, indices, origin, columns, columns,
                   hessian, gradient);
}
