// Picks one compilation of a kernel.
//
// A file of kernels is compiled once per instruction set by Highway, each time into a namespace of its own. It hands
// out function pointers, chosen once per solve, so no inner loop dispatches. Only functions between
// HWY_BEFORE_NAMESPACE and HWY_AFTER_NAMESPACE use the wider instructions: shared inline code never does.
#pragma once

#include "base/cpu.hpp"

namespace lsq {

template <class Function, class Avx512, class Avx2, class Neon>
Function for_isa(Isa isa, Avx512 avx512, Avx2 avx2, Neon neon, Function portable) {
  if (isa == Isa::avx512) return avx512;
  if (isa == Isa::avx2) return avx2;
  if (isa == Isa::neon) return neon;
  return portable;
}

}  // namespace lsq

// The address of `function` as compiled for `isa`.
#define LSQ_FOR_ISA(isa, function)                                                                     \
  ::lsq::for_isa(isa, HWY_CHOOSE_AVX3(function), HWY_CHOOSE_AVX2(function), HWY_CHOOSE_NEON(function), \
                 HWY_CHOOSE_FALLBACK(function))
