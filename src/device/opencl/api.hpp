// The calls of OpenCL 1.2 that lsqkit makes, found at run time so that the library does not depend on them.
#pragma once

#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>

#include <string>
#include <string_view>

namespace lsq::device {

// clang-format off
#define LSQ_OPENCL_CALLS(X) \
  X(GetPlatformIDs) X(GetDeviceIDs) X(GetDeviceInfo) X(CreateContext) X(CreateCommandQueue) X(ReleaseCommandQueue) \
  X(CreateBuffer) X(ReleaseMemObject) X(CreateProgramWithSource) X(BuildProgram) X(GetProgramBuildInfo) \
  X(ReleaseProgram) X(CreateKernel) X(ReleaseKernel) X(GetKernelWorkGroupInfo) X(SetKernelArg) \
  X(EnqueueNDRangeKernel) X(EnqueueReadBuffer) X(EnqueueWriteBuffer) X(EnqueueCopyBuffer) X(Finish)
// clang-format on

struct Api {
#define LSQ_DECLARE(name) decltype(&::cl##name) name;  // NOLINT(bugprone-macro-parentheses)
  LSQ_OPENCL_CALLS(LSQ_DECLARE)
#undef LSQ_DECLARE
};

// Throws where OpenCL cannot be loaded.
const Api& api();

// Throws unless the call succeeded.
void check(cl_int status, std::string_view call);

// The text that query(size, text, &size) gives.
template <class Query>
std::string text_of(std::string_view call, const Query& query) {
  size_t size = 0;
  check(query(0, nullptr, &size), call);
  std::string text(size + 1, '\0');
  check(query(size, text.data(), nullptr), call);
  return text.substr(0, text.find('\0'));
}

template <class Value>
Value device_info(cl_device_id device, cl_device_info name) {
  Value value{};
  check(api().GetDeviceInfo(device, name, sizeof(Value), &value, nullptr),
        "clGetDeviceInfo");  // NOLINT(bugprone-sizeof-expression)
  return value;
}

}  // namespace lsq::device
