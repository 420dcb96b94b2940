#include "base/cpu.hpp"

#include <hwy/targets.h>

#include <array>

#include "base/error.hpp"

namespace lsq {

std::string_view name_of(Isa isa) {
  constexpr std::array<std::string_view, 4> kNames = {"avx512", "avx2", "neon", "portable"};
  return kNames[static_cast<size_t>(isa)];
}

const std::vector<Isa>& supported_isas() {
  static const std::vector<Isa> supported = [] {
    const int64_t targets = hwy::SupportedTargets() & HWY_TARGETS;
    std::vector<Isa> isas;
    if ((targets & HWY_AVX3) != 0) isas.push_back(Isa::avx512);
    if ((targets & HWY_AVX2) != 0) isas.push_back(Isa::avx2);
    if ((targets & HWY_NEON) != 0) isas.push_back(Isa::neon);
    isas.push_back(Isa::portable);
    return isas;
  }();
  return supported;
}

Isa choose_isa(std::string_view name) {
  for (const Isa isa : supported_isas()) {
    if (name == "auto" || name == name_of(isa)) return isa;
  }
  fail(Fault::unsupported, "option cpu: this CPU cannot run the {} kernels", name);
}

}  // namespace lsq
