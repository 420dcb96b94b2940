// Vector helpers shared by the kernels. Included once per instruction set, hence Highway's toggling guard.
#if defined(LSQ_BASE_SIMD_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef LSQ_BASE_SIMD_INL
#undef LSQ_BASE_SIMD_INL
#else
#define LSQ_BASE_SIMD_INL
#endif

#include <hwy/highway.h>

#include "base/lanes.hpp"

// Arrays of vectors stay in registers only where the loops over them are unrolled.
#undef LSQ_UNROLL
#ifdef __clang__
#define LSQ_UNROLL
#else
#define LSQ_UNROLL _Pragma("GCC unroll 16")
#endif

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// The portable kernels take all block sizes at run time: it is the vector ones that are worth their time to compile.
inline constexpr bool kFixedSizes = HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128;

// The widest vector that fits in one line of lanes.
template <class T>
using Wide = hn::CappedTag<T, kLanes<T>>;

template <class D>
inline constexpr size_t kWidth = hn::MaxLanes(D());

// The vectors hold records of `Count` scalars each, end to end. Afterwards vector c holds entry c of every record.
// With as many vectors as lanes this is a transposition.
template <size_t Count, class D>
HWY_INLINE void deinterleave([[maybe_unused]] D d, [[maybe_unused]] hn::Vec<D>* vectors) {
#if HWY_TARGET != HWY_SCALAR
  if constexpr (Count == 4 && kWidth<D> == 4 && sizeof(hn::TFromD<D>) == 8) {
    // Half the shuffles of the general way, whose steps cross the two halves of a 256-bit vector.
    const auto even01 = hn::InterleaveLower(d, vectors[0], vectors[1]);
    const auto odd01 = hn::InterleaveUpper(d, vectors[0], vectors[1]);
    const auto even23 = hn::InterleaveLower(d, vectors[2], vectors[3]);
    const auto odd23 = hn::InterleaveUpper(d, vectors[2], vectors[3]);
    vectors[0] = hn::ConcatLowerLower(d, even23, even01);
    vectors[1] = hn::ConcatLowerLower(d, odd23, odd01);
    vectors[2] = hn::ConcatUpperUpper(d, even23, even01);
    vectors[3] = hn::ConcatUpperUpper(d, odd23, odd01);
  } else if constexpr (Count > 1) {
    LSQ_UNROLL
    for (size_t round = 1; round < Count; round *= 2) {
      hn::Vec<D> next[Count];
      LSQ_UNROLL
      for (size_t i = 0; i < Count / 2; ++i) {
        next[i] = hn::ConcatEven(d, vectors[2 * i + 1], vectors[2 * i]);
        next[Count / 2 + i] = hn::ConcatOdd(d, vectors[2 * i + 1], vectors[2 * i]);
      }
      LSQ_UNROLL
      for (size_t i = 0; i < Count; ++i) vectors[i] = next[i];
    }
  }
#endif
}

// The lanes of `mask` that the vector starting at lane `first` covers.
template <class D>
HWY_INLINE hn::Mask<D> lanes_of(D d, LaneMask mask, size_t first) {
  const auto shifted = static_cast<unsigned>(mask) >> first;
  const uint8_t bits[8] = {static_cast<uint8_t>(shifted), static_cast<uint8_t>(shifted >> 8)};
  return hn::LoadMaskBits(d, bits);
}

template <class D>
HWY_INLINE double sum_of(D d, hn::Vec<D> vector) {
  return hn::GetLane(hn::SumOfLanes(d, vector));
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
