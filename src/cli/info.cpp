#include "apps/client.hpp"
#include "cli/command.hpp"

namespace lsq::cli {

Command info_command() {
  return {"info", "Show the version, the CPU kernels in use and the devices.", {}, [] {
            for (const char* name : {"version", "cpu", "cpu_supported", "threads", "devices"}) {
              fmt::print("{:<15}{}\n", name, client::get<const char*>(lsq_info, name));
            }
            return kUsable;
          }};
}

}  // namespace lsq::cli
