// libFuzzer's way into the target that LSQKIT_FUZZ names.
#include <cstdint>
#include <cstdlib>

#include "fuzz/targets/targets.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t count) {  // NOLINT(readability-identifier-naming)
  static const char* name = std::getenv("LSQKIT_FUZZ");
  lsq::fuzz::targets().at(name != nullptr ? name : "")({reinterpret_cast<const char*>(bytes), count});
  return 0;
}
