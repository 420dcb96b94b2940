#include "base/text.hpp"
#include "cli/command.hpp"

namespace lsq::cli {
namespace {

ExitStatus print_info() {
  for (const char* name : {"version", "cpu", "cpu_supported", "threads", "devices", "opencl"}) {
    const std::string fact = lsqkit::info(name);
    for (const std::string_view line : split(fact, '\n')) fmt::print("{:<15}{}\n", name, line);
  }
  return kUsable;
}

}  // namespace

Command info_command() { return {"info", "Show the version, the CPU kernels in use and the devices.", {}, print_info}; }

}  // namespace lsq::cli
