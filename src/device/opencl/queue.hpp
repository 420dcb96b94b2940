// One in-order queue on a device, with the memory and the kernels of one problem.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "device/device_workspace.hpp"
#include "device/opencl/api.hpp"

namespace lsq::device {

struct Release {
  void operator()(cl_mem memory) const { api().ReleaseMemObject(memory); }
  void operator()(cl_kernel kernel) const { api().ReleaseKernel(kernel); }
  void operator()(cl_program program) const { api().ReleaseProgram(program); }
  void operator()(cl_command_queue queue) const;
};

using Memory = std::unique_ptr<_cl_mem, Release>;  // null where it would be empty

struct Program {
  std::shared_ptr<_cl_program> handle;
  size_t largest_group;
};

struct Kernel {
  std::unique_ptr<_cl_kernel, Release> handle;
  size_t group = 0;  // a power of two
  const char* name = "";
};

// The two floating-point types of the kernels, by their names there.
enum class Number { real, scalar };

class Queue {
 public:
  Queue(const Device& device, Precision precision);

  const Device& device() const { return device_; }
  bool is_double(Number type) const {
    return type == Number::real ? precision_ != Precision::f32 : precision_ == Precision::f64;
  }
  size_t size_of(Number type) const { return is_double(type) ? sizeof(double) : sizeof(float); }
  double epsilon(Number type) const {
    return is_double(type) ? std::numeric_limits<double>::epsilon() : std::numeric_limits<float>::epsilon();
  }

  // Beyond the device's limits these only count, so that require_fit() can say how much the whole would need.
  Memory allocate_bytes(size_t bytes);
  Memory allocate(Number type, size_t count) { return allocate_bytes(count * size_of(type)); }
  Memory upload(Number type, std::span<const double> numbers);
  template <class Integer>
  Memory upload(const std::vector<Integer>& integers) {
    Memory memory = allocate_bytes(integers.size() * sizeof(Integer));
    write_bytes(memory, integers.data(), integers.size() * sizeof(Integer));
    return memory;
  }
  void require_fit() const;
  size_t allocated_bytes() const { return allocated_; }

  // These two wait for the device.
  void write(const Memory& memory, Number type, std::span<const double> numbers);
  std::vector<double> read(const Memory& memory, Number type, size_t count);
  size_t take_transferred_bytes() { return std::exchange(transferred_, 0); }

  void copy(const Memory& from, const Memory& to, Number type, size_t count);

  // `source` follows kernels/common.cl. Each of its threads needs about `private_numbers`.
  Program build(const std::string& source, size_t private_numbers = 0) const;
  Kernel kernel(const Program& program, const char* name);
  size_t smallest_group() const { return smallest_group_; }  // of the kernels so far

  // With at least `threads` threads. A double goes as a real, an integer as a uint, and nullptr as a null buffer.
  // Returns the number of groups.
  template <class... Arguments>
  size_t run(const Kernel& kernel, size_t threads, const Arguments&... arguments) {
    if (threads == 0) return 0;
    cl_uint index = 0;
    (set(kernel, index++, arguments), ...);
    return launch(kernel, threads);
  }

 private:
  void check_enqueued(cl_int status, std::string_view call) const;
  void write_bytes(const Memory& memory, const void* data, size_t bytes);
  static void set_bytes(const Kernel& kernel, cl_uint index, size_t bytes, const void* value);
  static void set(const Kernel& kernel, cl_uint index, cl_mem memory);
  static void set(const Kernel& kernel, cl_uint index, const Memory& memory) { set(kernel, index, memory.get()); }
  void set(const Kernel& kernel, cl_uint index, double number) const;
  template <std::integral Integer>
  static void set(const Kernel& kernel, cl_uint index, Integer integer) {
    const auto value = static_cast<cl_uint>(integer);
    set_bytes(kernel, index, sizeof(value), &value);
  }
  size_t launch(const Kernel& kernel, size_t threads);

  Device device_;
  Precision precision_;
  cl_context context_;
  std::unique_ptr<_cl_command_queue, Release> queue_;
  size_t allocated_ = 0, largest_buffer_ = 0, transferred_ = 0;
  size_t smallest_group_ = SIZE_MAX;
};

}  // namespace lsq::device
