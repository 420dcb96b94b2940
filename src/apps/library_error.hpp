// The library's errors, as the program reports them.
#pragma once

#include <lsqkit/cpp/core.hpp>

#include "base/error.hpp"

namespace lsq {

// A request that the library cannot serve counts as bad input.
inline Fault fault_of(const lsqkit::Error& error) {
  return error.status() == LSQ_ERROR_UNSUPPORTED ? Fault::argument : static_cast<Fault>(error.status());
}

// Without the name of the C function, which means nothing to the program's users.
inline Failure failure_of(const lsqkit::Error& error) { return {fault_of(error), error.reason()}; }

// Throws the error again, with `context` before its reason.
[[noreturn]] inline void fail_with_context(const lsqkit::Error& error, std::string_view context) {
  fail(fault_of(error), "{}{}", context, error.reason());
}

}  // namespace lsq
