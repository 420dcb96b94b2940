#include "device/opencl/queue.hpp"

#include <bit>
#include <map>
#include <mutex>

#include "device/opencl/sources.hpp"

namespace lsq::device {
namespace {

constexpr size_t kLargestGroup = 256;
constexpr size_t kPrivateBytesPerGroup = size_t{1} << 20;  // a device that is a CPU keeps them on one stack
constexpr size_t kMostPrograms = 256;

// Contexts and built programs serve the whole process. They are never destroyed, since at exit a driver may be gone.
struct Shared {
  std::mutex mutex;
  std::map<void*, cl_context> contexts;
  std::map<std::pair<cl_context, std::string>, std::shared_ptr<_cl_program>> programs;
};

Shared& shared() {
  static auto* const all = new Shared;
  return *all;
}

cl_device_id id_of(const Device& device) { return static_cast<cl_device_id>(device.id); }

// The handle that call(arguments..., &status) makes.
template <class Call, class... Arguments>
auto create(std::string_view name, Call call, Arguments... arguments) {
  cl_int status = CL_SUCCESS;
  const auto handle = call(arguments..., &status);
  check(status, name);
  return handle;
}

cl_context context_of(const Device& device) {
  const std::lock_guard lock(shared().mutex);
  cl_context& context = shared().contexts[device.id];
  if (context != nullptr) return context;
  cl_device_id id = id_of(device);
  const cl_context_properties properties[] = {
      CL_CONTEXT_PLATFORM, reinterpret_cast<cl_context_properties>(device_info<cl_platform_id>(id, CL_DEVICE_PLATFORM)),
      0};
  return context = create("clCreateContext", api().CreateContext, properties, 1U, &id, nullptr, nullptr);
}

double mebibytes(uint64_t bytes) { return static_cast<double>(bytes) / (1 << 20); }

}  // namespace

void Release::operator()(cl_command_queue queue) const {
  api().Finish(queue);
  api().ReleaseCommandQueue(queue);
}

Queue::Queue(const Device& device, Precision precision)
    : device_(device),
      precision_(precision),
      context_(context_of(device)),
      queue_(create("clCreateCommandQueue", api().CreateCommandQueue, context_, id_of(device), 0U)) {}

// After a command has failed, its context may be unusable, so later searches get a new one.
void Queue::check_enqueued(cl_int status, std::string_view call) const {
  if (status == CL_SUCCESS) return;
  const std::lock_guard lock(shared().mutex);
  if (shared().contexts[device_.id] == context_) shared().contexts.erase(device_.id);
  check(status, call);
}

Memory Queue::allocate_bytes(size_t bytes) {
  allocated_ += bytes;
  largest_buffer_ = std::max(largest_buffer_, bytes);
  if (bytes == 0 || allocated_ > device_.memory_bytes || largest_buffer_ > device_.largest_buffer_bytes) return nullptr;
  return Memory(create("clCreateBuffer", api().CreateBuffer, context_, CL_MEM_READ_WRITE, bytes, nullptr));
}

void Queue::require_fit() const {
  const char* advice = is_double(Number::scalar) ? "; precision=f32 needs about half" : "";
  if (allocated_ > device_.memory_bytes) {
    fail(Fault::memory, "this problem needs {:.1f} MiB of memory on the device, and {} has {:.1f}{}",
         mebibytes(allocated_), device_.name, mebibytes(device_.memory_bytes), advice);
  }
  if (largest_buffer_ > device_.largest_buffer_bytes) {
    fail(Fault::memory,
         "this problem needs {:.1f} MiB of memory in one piece on the device, and {} gives at most {:.1f}{}",
         mebibytes(largest_buffer_), device_.name, mebibytes(device_.largest_buffer_bytes), advice);
  }
}

Memory Queue::upload(Number type, std::span<const double> numbers) {
  Memory memory = allocate(type, numbers.size());
  write(memory, type, numbers);
  return memory;
}

void Queue::write_bytes(const Memory& memory, const void* data, size_t bytes) {
  if (!memory) return;
  check_enqueued(api().EnqueueWriteBuffer(queue_.get(), memory.get(), CL_TRUE, 0, bytes, data, 0, nullptr, nullptr),
                 "clEnqueueWriteBuffer");
  transferred_ += bytes;
}

void Queue::write(const Memory& memory, Number type, std::span<const double> numbers) {
  if (is_double(type)) return write_bytes(memory, numbers.data(), numbers.size_bytes());
  const std::vector<float> rounded(numbers.begin(), numbers.end());
  write_bytes(memory, rounded.data(), rounded.size() * sizeof(float));
}

std::vector<double> Queue::read(const Memory& memory, Number type, size_t count) {
  const auto fetch = [&](auto numbers) {
    const size_t bytes = count * size_of(type);
    if (bytes > 0) {
      check_enqueued(
          api().EnqueueReadBuffer(queue_.get(), memory.get(), CL_TRUE, 0, bytes, numbers.data(), 0, nullptr, nullptr),
          "clEnqueueReadBuffer");
    }
    transferred_ += bytes;
    return numbers;
  };
  if (is_double(type)) return fetch(std::vector<double>(count));
  const std::vector<float> rounded = fetch(std::vector<float>(count));
  return {rounded.begin(), rounded.end()};
}

void Queue::copy(const Memory& from, const Memory& to, Number type, size_t count) {
  if (count == 0) return;
  check_enqueued(
      api().EnqueueCopyBuffer(queue_.get(), from.get(), to.get(), 0, 0, count * size_of(type), 0, nullptr, nullptr),
      "clEnqueueCopyBuffer");
}

Program Queue::build(const std::string& source, size_t private_numbers) const {
  const size_t real = size_of(Number::real);
  const size_t group = std::bit_floor(std::max<size_t>(
      1, std::min({kLargestGroup, device_.largest_group, static_cast<size_t>(device_.local_bytes / (8 * real)),
                   kPrivateBytesPerGroup / (real * (private_numbers + 1))})));
  std::pair key(context_, common_source(precision_, group) + source);
  const std::lock_guard lock(shared().mutex);
  auto& programs = shared().programs;
  if (const auto known = programs.find(key); known != programs.end()) return {known->second, group};

  const char* text = key.second.c_str();
  const std::shared_ptr<_cl_program> program(
      create("clCreateProgramWithSource", api().CreateProgramWithSource, context_, 1U, &text, nullptr), Release());
  cl_device_id id = id_of(device_);
  const char* options = is_double(Number::real) ? "-cl-std=CL1.2 -w" : "-cl-std=CL1.2 -w -cl-single-precision-constant";
  const cl_int status = api().BuildProgram(program.get(), 1, &id, options, nullptr, nullptr);
  if (status == CL_BUILD_PROGRAM_FAILURE) {
    const std::string log = text_of("clGetProgramBuildInfo", [&](size_t size, char* out, size_t* needed) {
      return api().GetProgramBuildInfo(program.get(), id, CL_PROGRAM_BUILD_LOG, size, out, needed);
    });
    fail(Fault::device, "{} could not build a kernel: {}", device_.name, log);
  }
  check(status, "clBuildProgram");
  if (programs.size() >= kMostPrograms) programs.clear();
  programs.emplace(std::move(key), program);
  return {program, group};
}

Kernel Queue::kernel(const Program& program, const char* name) {
  Kernel made{.name = name};
  made.handle.reset(create("clCreateKernel", api().CreateKernel, program.handle.get(), name));
  size_t most = 0;
  check(api().GetKernelWorkGroupInfo(made.handle.get(), id_of(device_), CL_KERNEL_WORK_GROUP_SIZE, sizeof(most), &most,
                                     nullptr),
        "clGetKernelWorkGroupInfo");
  made.group = std::bit_floor(std::clamp<size_t>(most, 1, program.largest_group));
  smallest_group_ = std::min(smallest_group_, made.group);
  return made;
}

void Queue::set_bytes(const Kernel& kernel, cl_uint index, size_t bytes, const void* value) {
  check(api().SetKernelArg(kernel.handle.get(), index, bytes, value), "clSetKernelArg");
}

void Queue::set(const Kernel& kernel, cl_uint index, cl_mem memory) {
  set_bytes(kernel, index, sizeof(cl_mem), &memory);  // NOLINT(bugprone-sizeof-expression)
}

void Queue::set(const Kernel& kernel, cl_uint index, double number) const {
  const auto rounded = static_cast<float>(number);
  set_bytes(kernel, index, size_of(Number::real),
            is_double(Number::real) ? static_cast<const void*>(&number) : &rounded);
}

size_t Queue::launch(const Kernel& kernel, size_t threads) {
  const size_t total = round_up(threads, kernel.group);
  check_enqueued(api().EnqueueNDRangeKernel(queue_.get(), kernel.handle.get(), 1, nullptr, &total, &kernel.group, 0,
                                            nullptr, nullptr),
                 kernel.name);
  return total / kernel.group;
}

}  // namespace lsq::device
