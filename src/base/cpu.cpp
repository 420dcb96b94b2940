#include "base/cpu.hpp"

#include <hwy/detect_targets.h>

#include <array>

#include "base/error.hpp"

namespace lsq {
namespace {

// Highway's own answer is in its shared library, which spends 4 ms on timing its clock when it is loaded.
int64_t targets_of_this_cpu() {
#if HWY_ARCH_X86
  __builtin_cpu_init();
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi") &&
                    __builtin_cpu_supports("bmi2");
  const bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
  return (avx2 ? HWY_AVX2 : 0) | (avx512 ? HWY_AVX3 : 0);
#else
  return HWY_NEON;  // which every AArch64 has
#endif
}

}  // namespace

std::string_view name_of(Isa isa) {
  constexpr std::array<std::string_view, 4> kNames = {"avx512", "avx2", "neon", "portable"};
  return kNames[static_cast<size_t>(isa)];
}

const std::vector<Isa>& supported_isas() {
  static const std::vector<Isa> supported = [] {
    const int64_t targets = targets_of_this_cpu() & HWY_TARGETS;
    std::vector<Isa> isas;
    if ((targets & HWY_AVX3) != 0) isas.push_back(Isa::avx512);
    if ((targets & HWY_AVX2) != 0) isas.push_back(Isa::avx2);
    if ((targets & HWY_NEON) != 0) isas.push_back(Isa::neon);
    isas.push_back(Isa::portable);
    return isas;
  }();
  return supported;
}

Isa choose_isa(std::optional<Isa> wanted) {
  if (!wanted) return fastest_isa();
  for (const Isa isa : supported_isas()) {
    if (isa == wanted) return isa;
  }
  fail(Fault::unsupported, "option cpu: this CPU cannot run the {} kernels", name_of(*wanted));
}

}  // namespace lsq
