#include "device/opencl/api.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/platform/process.hpp"
#include "device/device.hpp"

namespace lsq::device {
namespace {

Api load() {
  const char* const library_name = platform::opencl_library_name();
  void* library = platform::open_library(library_name);
  if (library == nullptr) fail(Fault::device, "{} cannot be loaded", library_name);
  const auto find = [&](const char* name) {
    void* function = platform::find_symbol(library, name);
    if (function == nullptr) fail(Fault::device, "{} has no {}", library_name, name);
    return function;
  };
#define LSQ_FIND(name) reinterpret_cast<decltype(&::cl##name)>(find("cl" #name)),
  return {LSQ_OPENCL_CALLS(LSQ_FIND)};
#undef LSQ_FIND
}

// What list(count, items, &count) gives. Having none is reported as a failure.
template <class Item, class List>
std::vector<Item> all_of(const List& list) {
  cl_uint count = 0;
  if (list(0, nullptr, &count) != CL_SUCCESS || count == 0) return {};
  std::vector<Item> items(count);
  return list(count, items.data(), nullptr) == CL_SUCCESS ? items : std::vector<Item>();
}

std::string device_text(cl_device_id id, cl_device_info name) {
  return text_of("clGetDeviceInfo", [&](size_t size, char* text, size_t* needed) {
    return api().GetDeviceInfo(id, name, size, text, needed);
  });
}

bool is_usable(cl_device_id id) {
  constexpr cl_device_fp_config kArithmetic = CL_FP_INF_NAN | CL_FP_ROUND_TO_NEAREST;  // which embedded ones may lack
  const std::string version = device_text(id, CL_DEVICE_VERSION);
  return !version.starts_with("OpenCL 1.0") && !version.starts_with("OpenCL 1.1") &&
         (device_info<cl_device_type>(id, CL_DEVICE_TYPE) & CL_DEVICE_TYPE_CUSTOM) == 0 &&
         (device_info<cl_device_fp_config>(id, CL_DEVICE_SINGLE_FP_CONFIG) & kArithmetic) == kArithmetic &&
         device_info<cl_bool>(id, CL_DEVICE_AVAILABLE) == CL_TRUE &&
         device_info<cl_bool>(id, CL_DEVICE_COMPILER_AVAILABLE) == CL_TRUE &&
         device_info<cl_bool>(id, CL_DEVICE_ENDIAN_LITTLE) == CL_TRUE;
}

Device describe(cl_device_id id) {
  std::vector<size_t> items(device_info<cl_uint>(id, CL_DEVICE_MAX_WORK_ITEM_DIMENSIONS));
  check(api().GetDeviceInfo(id, CL_DEVICE_MAX_WORK_ITEM_SIZES, items.size() * sizeof(size_t), items.data(), nullptr),
        "clGetDeviceInfo");
  return {.id = id,
          .name = device_text(id, CL_DEVICE_NAME),
          .is_gpu = (device_info<cl_device_type>(id, CL_DEVICE_TYPE) & CL_DEVICE_TYPE_GPU) != 0,
          .is_cpu = (device_info<cl_device_type>(id, CL_DEVICE_TYPE) & CL_DEVICE_TYPE_CPU) != 0,
          .has_f64 = device_info<cl_device_fp_config>(id, CL_DEVICE_DOUBLE_FP_CONFIG) != 0,
          .memory_bytes = device_info<cl_ulong>(id, CL_DEVICE_GLOBAL_MEM_SIZE),
          .largest_buffer_bytes = device_info<cl_ulong>(id, CL_DEVICE_MAX_MEM_ALLOC_SIZE),
          .local_bytes = device_info<cl_ulong>(id, CL_DEVICE_LOCAL_MEM_SIZE),
          .largest_group = std::min(items.at(0), device_info<size_t>(id, CL_DEVICE_MAX_WORK_GROUP_SIZE))};
}

// One broken driver does not hide the devices of the others.
Inventory take_inventory() {
  Inventory found{.why_none = "no driver of OpenCL 1.2 or later offers one"};
  const auto attempt = [&](const auto& body) {
    try {
      body();
    } catch (const Error& error) {
      found.why_none = error.what();
    }
  };
  attempt([&] {
    for (cl_platform_id platform : all_of<cl_platform_id>(api().GetPlatformIDs)) {
      const auto list = [&](cl_uint count, cl_device_id* ids, cl_uint* available) {
        return api().GetDeviceIDs(platform, CL_DEVICE_TYPE_ALL, count, ids, available);
      };
      for (cl_device_id id : all_of<cl_device_id>(list)) {
        attempt([&] {
          if (is_usable(id)) found.devices.push_back(describe(id));
        });
      }
    }
  });
  std::ranges::stable_sort(found.devices, std::greater(), &Device::is_gpu);
  return found;
}

}  // namespace

const Api& api() {
  static const Api loaded = load();
  return loaded;
}

void check(cl_int status, std::string_view call) {
  if (status == CL_MEM_OBJECT_ALLOCATION_FAILURE) fail(Fault::memory, "the device ran out of memory in {}", call);
  if (status == CL_OUT_OF_HOST_MEMORY) fail(Fault::memory, "the device's driver ran out of memory in {}", call);
  if (status == CL_OUT_OF_RESOURCES)
    fail(Fault::device, "the device ran out of resources, perhaps of memory, in {}", call);
  if (status != CL_SUCCESS) fail(Fault::device, "{} failed with the OpenCL error {}", call, status);
}

const Inventory& inventory() {
  static const Inventory found = take_inventory();
  return found;
}

}  // namespace lsq::device
