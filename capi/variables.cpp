#include <algorithm>

#include "handles.hpp"

using namespace lsq;
using namespace lsq::capi;

namespace {

template <class S>
lsq_status add_variables(const char* function, lsq_problem* problem, const char* type, int64_t count, const S* values,
                         lsq_variables* variables) {
  return guard(function, [&] {
    const size_t id = edit(problem).add_variables(Manifold::parse(given(type, "type")), checked_count(count), values);
    if (variables != nullptr) *variables = static_cast<lsq_variables>(id);
  });
}

template <class S>
lsq_status get_values(const char* function, const lsq_problem* problem, lsq_variables variables, int64_t first,
                      int64_t count, S* values) {
  return guard(function, [&] {
    const VariableSet& set = read(problem).variables(variables);
    const Range range = set.range(first, count);
    const size_t size = set.type().size();
    std::ranges::copy(set.values().subspan(range.first * size, range.count * size),
                      given(values, range.count, "values"));
  });
}

template <class S>
lsq_status set_values(const char* function, lsq_problem* problem, lsq_variables variables, int64_t first, int64_t count,
                      const S* values) {
  return guard(function, [&] {
    VariableSet& set = edit(problem).edit_values(variables);
    set.set_values(set.range(first, count), values);
  });
}

template <class S>
lsq_status set_bounds(const char* function, lsq_problem* problem, lsq_variables variables, int64_t first, int64_t count,
                      const S* lower, const S* upper) {
  return guard(function, [&] {
    const bool bounded = read(problem).variables(variables).is_bounded();
    VariableSet& set = bounded ? edit(problem).edit_values(variables) : edit(problem).reshape_variables(variables);
    set.set_bounds(set.range(first, count), lower, upper);
  });
}

}  // namespace

lsq_status lsq_problem_new(lsq_problem** problem) {
  return guard(__func__, [&] {
    given(problem, "problem");
    *problem = new lsq_problem;
  });
}

void lsq_problem_free(lsq_problem* problem) { delete problem; }

lsq_status lsq_problem_add_variables(lsq_problem* problem, const char* type, int64_t count, const double* values,
                                     lsq_variables* variables) {
  return add_variables(__func__, problem, type, count, values, variables);
}

lsq_status lsq_problem_add_variables_f32(lsq_problem* problem, const char* type, int64_t count, const float* values,
                                         lsq_variables* variables) {
  return add_variables(__func__, problem, type, count, values, variables);
}

lsq_status lsq_problem_get_values(const lsq_problem* problem, lsq_variables variables, int64_t first, int64_t count,
                                  double* values) {
  return get_values(__func__, problem, variables, first, count, values);
}

lsq_status lsq_problem_get_values_f32(const lsq_problem* problem, lsq_variables variables, int64_t first, int64_t count,
                                      float* values) {
  return get_values(__func__, problem, variables, first, count, values);
}

lsq_status lsq_problem_set_values(lsq_problem* problem, lsq_variables variables, int64_t first, int64_t count,
                                  const double* values) {
  return set_values(__func__, problem, variables, first, count, values);
}

lsq_status lsq_problem_set_values_f32(lsq_problem* problem, lsq_variables variables, int64_t first, int64_t count,
                                      const float* values) {
  return set_values(__func__, problem, variables, first, count, values);
}

lsq_status lsq_problem_set_constant(lsq_problem* problem, lsq_variables variables, int64_t first, int64_t count,
                                    int32_t constant) {
  return guard(__func__, [&] {
    const VariableSet& set = read(problem).variables(variables);
    edit(problem).set_constant(variables, set.range(first, count), {0, set.type().tangent_size()}, constant != 0);
  });
}

lsq_status lsq_problem_set_constant_component(lsq_problem* problem, lsq_variables variables, int64_t first,
                                              int64_t count, int32_t component, int32_t constant) {
  return guard(__func__, [&] {
    const VariableSet& set = read(problem).variables(variables);
    const size_t index = in_range(component, 0, static_cast<int64_t>(set.type().tangent_size()) - 1, "component");
    edit(problem).set_constant(variables, set.range(first, count), {index, 1}, constant != 0);
  });
}

lsq_status lsq_problem_set_bounds(lsq_problem* problem, lsq_variables variables, int64_t first, int64_t count,
                                  const double* lower, const double* upper) {
  return set_bounds(__func__, problem, variables, first, count, lower, upper);
}

lsq_status lsq_problem_set_bounds_f32(lsq_problem* problem, lsq_variables variables, int64_t first, int64_t count,
                                      const float* lower, const float* upper) {
  return set_bounds(__func__, problem, variables, first, count, lower, upper);
}

lsq_status lsq_problem_set_manifold(lsq_problem* problem, lsq_variables variables, int32_t tangent_size,
                                    lsq_plus_callback plus, lsq_plus_jacobian_callback jacobian, void* user) {
  return guard(__func__, [&] {
    const auto size = static_cast<int64_t>(read(problem).variables(variables).type().size());
    const CustomRetraction retraction{in_range(tangent_size, 1, size, "tangent_size"), given(plus, "plus"), jacobian,
                                      user};
    edit(problem).set_custom_retraction(variables, retraction);
  });
}
