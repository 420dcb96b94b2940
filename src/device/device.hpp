// The OpenCL devices of this machine, with the limits from which all sizes are taken.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace lsq::device {

struct Device {
  void* id;
  std::string name;
  bool is_gpu, is_cpu, has_f64;
  uint64_t memory_bytes, largest_buffer_bytes, local_bytes;
  size_t largest_group;
};

struct Inventory {
  std::vector<Device> devices;  // GPUs first
  std::string why_none;

  const Device& at(size_t index) const;
  std::string describe() const;  // a line per device
};

// The first call loads OpenCL.
const Inventory& inventory();

}  // namespace lsq::device
