#pragma once

#include "support/testing.hpp"

namespace lsq::testing {

inline Owned<lsq_model> parse(const std::string& source) { return make<lsq_model>(lsq_model_parse, source.c_str()); }

// Factors of one model, with a set for each argument. `values` has all variables of each; factor i takes variable i.
inline TestProblem one_set(const lsq_model* model, const std::vector<Vector>& values, const Vector& data = {},
                           size_t count = 1) {
  TestProblem problem;
  std::vector<lsq_variables> sets;
  for (const Vector& set : values) {
    const char* type = get<const char*>(lsq_model_get_type, model, static_cast<int32_t>(sets.size()));
    sets.push_back(problem.add(type, set.size() / count, set));
  }
  std::vector<int32_t> indices(count * sets.size());
  for (size_t i = 0; i < indices.size(); ++i) indices[i] = static_cast<int32_t>(i / sets.size());
  problem.add(model, sets, indices, data);
  return problem;
}

inline TestProblem one_set(const std::string& source, const std::vector<Vector>& values, const Vector& data = {},
                           size_t count = 1) {
  return one_set(parse(source).get(), values, data, count);
}

inline void check_derivatives(const TestProblem& problem, double tolerance = 1e-6) {
  CHECK_NOTHROW(check(lsq_problem_check_derivatives(problem.get(), tolerance)));
}

}  // namespace lsq::testing
