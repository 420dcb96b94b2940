// The one exception that lsqkit throws. The C layer turns it into a status and a message.
#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <string>
#include <utility>

namespace lsq {

// The numbers are those of the statuses in include/lsqkit/core.h.
enum class Fault { argument = 1, numeric, memory, callback, unsupported, internal, device };

class Error : public std::runtime_error {
 public:
  Error(Fault fault, const std::string& message) : std::runtime_error(message), fault_(fault) {}
  Fault fault() const { return fault_; }

 private:
  Fault fault_;
};

struct Failure {
  Fault fault;
  const char* message;  // lasts as long as the exception
};

// The exception that is being handled, whatever its type.
inline Failure current_failure() noexcept {
  try {
    throw;
  } catch (const Error& error) {
    return {error.fault(), error.what()};
  } catch (const std::bad_alloc&) {
    return {Fault::memory, "out of memory"};
  } catch (const std::exception& error) {
    return {Fault::internal, error.what()};
  } catch (...) {
    return {Fault::internal, "an unknown exception"};
  }
}

template <class... Args>
[[noreturn]] void fail(Fault fault, fmt::format_string<Args...> message, Args&&... args) {
  throw Error(fault, fmt::format(message, std::forward<Args>(args)...));
}

// Refuses bad input unless `condition` holds.
template <class... Args>
void require(bool condition, fmt::format_string<Args...> message, Args&&... args) {
  if (!condition) [[unlikely]] {
    fail(Fault::argument, message, std::forward<Args>(args)...);
  }
}

}  // namespace lsq
