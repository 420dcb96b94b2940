#include "device/device.hpp"

#include "base/error.hpp"
#include "base/text.hpp"

namespace lsq::device {

const Device& Inventory::at(size_t index) const {
  if (devices.empty()) fail(Fault::device, "there is no OpenCL device: {}", why_none);
  if (index >= devices.size())
    fail(Fault::device, "device_index is {}, but there are {} OpenCL device(s), from 0", index, devices.size());
  return devices[index];
}

std::string Inventory::describe() const {
  std::vector<std::string> lines;
  lines.reserve(devices.size());
  for (const Device& device : devices) {
    lines.push_back(fmt::format("{}: {}; {}, {:.1f} GiB, {}", lines.size(), device.name,
                                device.is_gpu   ? "a GPU"
                                : device.is_cpu ? "a CPU"
                                                : "an accelerator",
                                static_cast<double>(device.memory_bytes) / (1 << 30),
                                device.has_f64 ? "f32 and f64" : "f32 only"));
  }
  return lines.empty() ? "none: " + why_none : join(lines, "\n");
}

}  // namespace lsq::device
