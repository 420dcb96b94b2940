// Ownership and exceptions for the program's own use of the C API.
#pragma once

#include <lsqkit/lsqkit.h>

#include <memory>
#include <string>
#include <string_view>

#include "base/error.hpp"

namespace lsq::client {

// Throws the library's message, without the name of the function, which means nothing to the program's users.
inline void check(lsq_status status) {
  if (status == LSQ_OK) return;
  const std::string_view message = lsq_last_error();
  const bool bad_input = status == LSQ_ERROR_ARGUMENT || status == LSQ_ERROR_UNSUPPORTED;
  fail(bad_input ? Fault::argument : Fault::numeric, "{}", message.substr(message.find(": ") + 2));
}

struct Free {
  void operator()(lsq_problem* handle) const { lsq_problem_free(handle); }
  void operator()(lsq_model* handle) const { lsq_model_free(handle); }
  void operator()(lsq_options* handle) const { lsq_options_free(handle); }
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

}  // namespace lsq::client
