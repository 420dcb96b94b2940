// Ownership and exceptions for the program's own use of the C API.
#pragma once

#include <lsqkit/lsqkit.h>

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "base/error.hpp"

namespace lsq::client {

// The library's message, without the name of the function, which means nothing to the program's users.
inline Error error_of(lsq_status status) {
  const std::string_view message = lsq_last_error();
  return {status == LSQ_ERROR_UNSUPPORTED ? Fault::argument : static_cast<Fault>(status),
          std::string(message.substr(message.find(": ") + 2))};
}

inline void check(lsq_status status) {
  if (status != LSQ_OK) throw error_of(status);
}

struct Free {
  void operator()(lsq_problem* handle) const { lsq_problem_free(handle); }
  void operator()(lsq_model* handle) const { lsq_model_free(handle); }
  void operator()(lsq_options* handle) const { lsq_options_free(handle); }
  void operator()(lsq_matrix* handle) const { lsq_matrix_free(handle); }
  void operator()(lsq_factorization* handle) const { lsq_factorization_free(handle); }
  void operator()(lsq_covariance* handle) const { lsq_covariance_free(handle); }
  void operator()(lsq_odometry* handle) const { lsq_odometry_free(handle); }
  void operator()(lsq_cluster* handle) const { lsq_cluster_free(handle); }
  void operator()(lsq_report* handle) const { lsq_report_free(handle); }
};

template <class Handle>
using Owned = std::unique_ptr<Handle, Free>;

// The handle that function(args..., &handle) makes.
template <class Handle, class Function, class... Args>
Owned<Handle> make(Function function, Args... args) {
  Handle* handle = nullptr;
  check(function(args..., &handle));
  return Owned<Handle>(handle);
}

// The value that function(args..., &value) writes.
template <class Value, class Function, class... Args>
Value get(Function function, Args... args) {
  Value value{};
  check(function(args..., &value));
  return value;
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

struct LossChoice {
  std::string name = "none";
  double scale = 1;

  void apply(lsq_problem* problem, lsq_factors factors) const {
    check(lsq_problem_set_loss(problem, factors, name.c_str(), scale));
  }
};

}  // namespace lsq::client
