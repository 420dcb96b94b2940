// Short ways to call the C API, which the tests do on purpose. Handles are owned as in the C++ layer.
#pragma once

#include <lsqkit/cpp/core.hpp>
#include <string>
#include <vector>

#include "apps/library_error.hpp"

namespace lsq::client {

using lsqkit::Owned;

// Throws the library's own kind of error, so that a test handles a C call and an internal call alike.
inline void check(lsq_status status) {
  if (status == LSQ_OK) return;
  const lsqkit::Error error(status, lsq_last_error());
  throw Error(fault_of(error), error.reason());
}

// The value that function(args..., &value) writes.
template <class Value, class Function, class... Args>
Value get(Function function, Args... args) {
  Value value{};
  check(function(args..., &value));
  return value;
}

// The handle that function(args..., &handle) makes.
template <class Handle, class Function, class... Args>
Owned<Handle> make(Function function, Args... args) {
  return Owned<Handle>(get<Handle*>(function, args...));
}

inline double number(const lsq_report* report, const char* name) {
  return get<double>(lsq_report_get_number, report, name);
}

inline std::string text(const lsq_report* report, const char* name) {
  return get<const char*>(lsq_report_get_text, report, name);
}

// `values` has `size` numbers for each variable.
inline lsq_variables add_variables(lsq_problem* problem, const char* type, const std::vector<double>& values,
                                   size_t size) {
  return get<lsq_variables>(lsq_problem_add_variables, problem, type, static_cast<int64_t>(values.size() / size),
                            values.data());
}

inline void get_values(const lsq_problem* problem, lsq_variables set, std::vector<double>& values, size_t size) {
  check(lsq_problem_get_values(problem, set, 0, static_cast<int64_t>(values.size() / size), values.data()));
}

inline lsq_factors add_factors(lsq_problem* problem, const lsq_model* model, const std::vector<lsq_variables>& sets,
                               const std::vector<int32_t>& indices, const std::vector<double>& data) {
  return get<lsq_factors>(lsq_problem_add_factors, problem, model, static_cast<int32_t>(sets.size()), sets.data(),
                          static_cast<int64_t>(indices.size() / sets.size()), indices.data(), data.data());
}

}  // namespace lsq::client
