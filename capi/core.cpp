#include <lsqkit/core.h>

#include <array>
#include <cstdio>
#include <map>
#include <new>
#include <string>

#include "base/cpu.hpp"
#include "base/text.hpp"
#include "base/threads.hpp"
#include "guard.hpp"

namespace lsq::capi {
namespace {

// A plain array: recording that memory ran out must not need any.
thread_local std::array<char, 1024> last_error;

lsq_status remember(lsq_status status, const char* function, const char* message) noexcept {
  static_cast<void>(std::snprintf(last_error.data(), last_error.size(), "%s: %s", function, message));
  return status;
}

lsq_status status_of(Fault fault) {
  constexpr std::array<lsq_status, 5> kStatuses = {LSQ_ERROR_ARGUMENT, LSQ_ERROR_NUMERIC, LSQ_ERROR_MEMORY,
                                                   LSQ_ERROR_CALLBACK, LSQ_ERROR_UNSUPPORTED};
  return kStatuses[static_cast<size_t>(fault)];
}

std::map<std::string, std::string> collect_facts() {
  std::vector<std::string_view> isas;
  for (const Isa isa : supported_isas()) isas.push_back(name_of(isa));
  return {{"version", LSQKIT_VERSION},
          {"cpu", std::string(isas.front())},
          {"cpu_supported", join(isas, " ")},
          {"threads", std::to_string(Threads::available())},
          {"devices", "cpu"}};
}

}  // namespace

lsq_status translate_exception(const char* function) noexcept {
  try {
    throw;
  } catch (const Error& error) {
    return remember(status_of(error.fault()), function, error.what());
  } catch (const std::bad_alloc&) {
    return remember(LSQ_ERROR_MEMORY, function, "out of memory");
  } catch (const std::exception& error) {
    return remember(LSQ_ERROR_INTERNAL, function, error.what());
  } catch (...) {
    return remember(LSQ_ERROR_INTERNAL, function, "an unknown exception");
  }
}

}  // namespace lsq::capi

using namespace lsq;
using namespace lsq::capi;

const char* lsq_last_error(void) { return last_error.data(); }

lsq_status lsq_info(const char* name, const char** text) {
  return guard(__func__, [&] {
    static const std::map<std::string, std::string> facts = collect_facts();
    const auto fact = facts.find(given(name, "name"));
    require(fact != facts.end(), "unknown name '{}'; there are version, cpu, cpu_supported, threads, devices", name);
    *given(text, "text") = fact->second.c_str();
  });
}
