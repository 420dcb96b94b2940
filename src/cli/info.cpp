#include "apps/client.hpp"
#include "base/text.hpp"
#include "cli/command.hpp"

namespace lsq::cli {

Command info_command() {
  return {"info", "Show the version, the CPU kernels in use and the devices.", {}, [] {
            for (const char* name : {"version", "cpu", "cpu_supported", "threads", "devices", "opencl"}) {
              for (const std::string_view line : split(client::get<const char*>(lsq_info, name), '\n'))
                fmt::print("{:<15}{}\n", name, line);
            }
            return kUsable;
          }};
}

}  // namespace lsq::cli
