// Members that come and go.
#include "handles.hpp"

using namespace lsq;
using namespace lsq::capi;

namespace {

template <class S>
lsq_status append_variables(const char* function, lsq_problem* problem, lsq_variables variables, int64_t count,
                            const S* values, int32_t* appended) {
  return guard(function, [&] { edit(problem).append_variables(variables, checked_count(count), values, appended); });
}

template <class S>
lsq_status append_factors(const char* function, lsq_problem* problem, lsq_factors factors, int64_t count,
                          const int32_t* indices, const S* data, int32_t* appended) {
  return guard(function, [&] { edit(problem).append_factors(factors, checked_count(count), indices, data, appended); });
}

void give_counts(const Places& places, int64_t* length, int64_t* live) {
  give(length, places.count());
  give(live, places.live());
}

}  // namespace

lsq_status lsq_problem_append_variables(lsq_problem* problem, lsq_variables variables, int64_t count,
                                        const double* values, int32_t* appended) {
  return append_variables(__func__, problem, variables, count, values, appended);
}

lsq_status lsq_problem_append_variables_f32(lsq_problem* problem, lsq_variables variables, int64_t count,
                                            const float* values, int32_t* appended) {
  return append_variables(__func__, problem, variables, count, values, appended);
}

lsq_status lsq_problem_append_factors(lsq_problem* problem, lsq_factors factors, int64_t count, const int32_t* indices,
                                      const double* data, int32_t* appended) {
  return append_factors(__func__, problem, factors, count, indices, data, appended);
}

lsq_status lsq_problem_append_factors_f32(lsq_problem* problem, lsq_factors factors, int64_t count,
                                          const int32_t* indices, const float* data, int32_t* appended) {
  return append_factors(__func__, problem, factors, count, indices, data, appended);
}

lsq_status lsq_problem_remove_factors(lsq_problem* problem, lsq_factors factors, int64_t count,
                                      const int32_t* indices) {
  return guard(__func__, [&] {
    const size_t length = checked_count(count);
    edit(problem).remove_factors(factors, {given(indices, length, "indices"), length});
  });
}

lsq_status lsq_problem_remove_variables(lsq_problem* problem, int64_t count, const lsq_variables* sets,
                                        const int32_t* indices) {
  return guard(__func__, [&] { edit(problem).remove_variables(named_members(problem, count, sets, indices)); });
}

lsq_status lsq_problem_get_variable_count(const lsq_problem* problem, lsq_variables variables, int64_t* length,
                                          int64_t* live) {
  return guard(__func__, [&] { give_counts(read(problem).variables(variables).places(), length, live); });
}

lsq_status lsq_problem_get_factor_count(const lsq_problem* problem, lsq_factors factors, int64_t* length,
                                        int64_t* live) {
  return guard(__func__, [&] { give_counts(read(problem).factors(factors).places(), length, live); });
}
