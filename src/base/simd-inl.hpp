// Vector helpers shared by the kernels. Included once per instruction set, hence Highway's toggling guard.
#if defined(LSQ_BASE_SIMD_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef LSQ_BASE_SIMD_INL
#undef LSQ_BASE_SIMD_INL
#else
#define LSQ_BASE_SIMD_INL
#endif

#include <hwy/highway.h>

#include <algorithm>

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

// Shuffles are cheap within a *block* of 16 bytes, and dear across blocks. This is the number of its lanes.
template <class D>
inline constexpr size_t kBlockWidth = std::min(kWidth<D>, 16 / sizeof(hn::TFromD<D>));

template <size_t Block, class D>
HWY_INLINE hn::Vec<D> load_blocks(D d, const hn::TFromD<D>* const* rows, size_t column) {
  if constexpr (kWidth<D> == Block) {
    return hn::LoadU(d, rows[0] + column);
  } else {
#if HWY_TARGET != HWY_SCALAR
    constexpr hn::Half<D> half;
    return hn::Combine(d, load_blocks<Block>(half, rows + kWidth<D> / 2, column),
                       load_blocks<Block>(half, rows, column));
#endif
  }
}

// Transposes one block of each of kWidth<D> rows: lane l of the vector at out + c * pitch is rows[l][column + c]. The
// loads do the part that crosses blocks, which beats shuffles and gather instructions.
template <class D, class T>
HWY_INLINE void transpose_blocks(D d, const T* const* rows, size_t column, T* out, size_t pitch) {
  constexpr size_t kBlock = kBlockWidth<D>;
  hn::Vec<D> vectors[kBlock];
  LSQ_UNROLL
  for (size_t i = 0; i < kBlock; ++i) vectors[i] = load_blocks<kBlock>(d, rows + i, column);
#if HWY_TARGET != HWY_SCALAR
  LSQ_UNROLL
  for (size_t round = 1; round < kBlock; round *= 2) {
    hn::Vec<D> next[kBlock];
    LSQ_UNROLL
    for (size_t i = 0; i < kBlock / 2; ++i) {
      next[2 * i] = hn::InterleaveLower(d, vectors[i], vectors[i + kBlock / 2]);
      next[2 * i + 1] = hn::InterleaveUpper(d, vectors[i], vectors[i + kBlock / 2]);
    }
    LSQ_UNROLL
    for (size_t i = 0; i < kBlock; ++i) vectors[i] = next[i];
  }
#endif
  LSQ_UNROLL
  for (size_t c = 0; c < kBlock; ++c) hn::StoreU(vectors[c], d, out + c * pitch);
}

// out[lane * pitch + c] = lines[c][lane] for c < width, padded to whole vectors with the last line.
template <class D, class T>
HWY_INLINE void lines_to_records(D d, const T* lines, size_t width, T* out, size_t pitch) {
  for (size_t column = 0; column < width; column += kWidth<D>) {
    const T* rows[kWidth<D>];
    LSQ_UNROLL
    for (size_t i = 0; i < kWidth<D>; ++i) rows[i] = lines + std::min(column + i, width - 1) * kLanes<T>;
    LSQ_UNROLL
    for (size_t lane = 0; lane < kLanes<T>; lane += kBlockWidth<D>)
      transpose_blocks(d, rows, lane, out + lane * pitch + column, pitch);
  }
}

// The lanes of `mask` that the vector starting at lane `first` covers.
template <class D>
HWY_INLINE hn::Mask<D> lanes_of(D d, LaneMask mask, size_t first) {
  const auto shifted = static_cast<unsigned>(mask) >> first;
  const uint8_t bits[8] = {static_cast<uint8_t>(shifted), static_cast<uint8_t>(shifted >> 8)};
  return hn::LoadMaskBits(d, bits);
}

// These two touch only the first `count` scalars at an address. The other lanes are loaded as zeros.
template <class D, class T>
HWY_INLINE hn::Vec<D> load_first(D d, const T* from, size_t count) {
#if HWY_MEM_OPS_MIGHT_FAULT
  T lanes[kWidth<D>] = {};
  for (size_t i = 0; i < count; ++i) lanes[i] = from[i];
  return hn::LoadU(d, lanes);
#else
  return hn::MaskedLoad(hn::FirstN(d, count), d, from);
#endif
}

template <class D, class T>
HWY_INLINE void store_first(D d, hn::Vec<D> vector, T* to, size_t count) {
#if HWY_MEM_OPS_MIGHT_FAULT
  T lanes[kWidth<D>];
  hn::StoreU(vector, d, lanes);
  for (size_t i = 0; i < count; ++i) to[i] = lanes[i];
#else
  hn::BlendedStore(vector, hn::FirstN(d, count), d, to);
#endif
}

// A Givens rotation: (x, y) ← (c x + s y, c y − s x).
template <class V>
HWY_INLINE void rotate_pair(V c, V s, V& x, V& y) {
  const V given = x;
  x = hn::MulAdd(c, given, s * y);
  y = hn::MulSub(c, y, s * given);
}

template <class D>
HWY_INLINE double sum_of(D d, hn::Vec<D> vector) {
  return hn::GetLane(hn::SumOfLanes(d, vector));
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
