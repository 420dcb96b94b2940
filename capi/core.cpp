#include <lsqkit/core.h>

#include <array>
#include <cstdio>
#include <map>
#include <string>

#include "base/cpu.hpp"
#include "base/text.hpp"
#include "base/threads.hpp"
#include "device/device.hpp"
#include "guard.hpp"

namespace lsq::capi {
namespace {

using Facts = std::map<std::string, std::string>;

// A plain array: recording that memory ran out must not need any.
thread_local std::array<char, 1024> last_error;

const Facts& host_facts() {
  static const Facts facts = [] {
    std::vector<std::string_view> isas;
    for (const Isa isa : supported_isas()) isas.push_back(name_of(isa));
    return Facts{{"version", LSQKIT_VERSION},
                 {"cpu", std::string(isas.front())},
                 {"cpu_supported", join(isas, " ")},
                 {"threads", std::to_string(Threads::available())}};
  }();
  return facts;
}

const Facts& device_facts() {
  static const Facts facts = {{"devices", device::inventory().devices.empty() ? "cpu" : "cpu opencl"},
                              {"opencl", device::inventory().describe()}};
  return facts;
}

}  // namespace

lsq_status translate_exception(const char* function) noexcept {
  static_assert(static_cast<int>(Fault::argument) == LSQ_ERROR_ARGUMENT &&
                static_cast<int>(Fault::device) == LSQ_ERROR_DEVICE);
  const Failure failure = current_failure();
  static_cast<void>(std::snprintf(last_error.data(), last_error.size(), "%s: %s", function, failure.message));
  return static_cast<lsq_status>(failure.fault);
}

}  // namespace lsq::capi

using namespace lsq;
using namespace lsq::capi;

const char* lsq_last_error(void) { return last_error.data(); }

lsq_status lsq_info(const char* name, const char** text) {
  return guard(__func__, [&] {
    const std::string wanted = given(name, "name");
    const Facts& facts = wanted == "devices" || wanted == "opencl" ? device_facts() : host_facts();
    const auto fact = facts.find(wanted);
    require(fact != facts.end(), "unknown name '{}'; there are version, cpu, cpu_supported, threads, devices, opencl",
            name);
    *given(text, "text") = fact->second.c_str();
  });
}
