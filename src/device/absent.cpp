// Takes the place of opencl/ where the library is built without OpenCL's headers.
#include "device/device_workspace.hpp"

namespace lsq::device {

const Inventory& inventory() {
  static const Inventory none{.why_none = "this lsqkit was built without OpenCL"};
  return none;
}

std::unique_ptr<DeviceWorkspace> make_workspace(const SymbolicAnalysis& /*analysis*/, const Device& /*device*/,
                                                Precision /*precision*/) {
  fail(Fault::device, "{}", inventory().why_none);
}

}  // namespace lsq::device
