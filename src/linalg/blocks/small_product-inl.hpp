// The micro-kernels for two small matrices of scalars, in which every recursive product ends.
#if defined(LSQ_BLOCKS_SMALL_PRODUCT_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef LSQ_BLOCKS_SMALL_PRODUCT_INL
#undef LSQ_BLOCKS_SMALL_PRODUCT_INL
#else
#define LSQ_BLOCKS_SMALL_PRODUCT_INL
#endif

#include <algorithm>
#include <bit>

#include "base/extent.hpp"
#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

// What becomes of a product P and its destination C.
enum class Into { assign, add, subtract };

// C is rows × columns and dense, column-major. A's columns are contiguous; B may lie in any order.
template <class T>
struct SmallProduct {
  size_t rows, columns, depth;
  const T* a;
  size_t a_pitch;
  const T* b;
  size_t b_row_step, b_column_step;
  T* c;
};

// One vector of rows of `Columns` columns of C, in registers.
template <Into How, size_t Columns, class D>
struct SmallTile {
  using T = hn::TFromD<D>;
  static constexpr D d{};
  hn::Vec<D> sums[Columns], a;

  // NOLINTNEXTLINE(modernize-use-equals-default): GCC gives an implicit constructor no target, which NEON's need.
  HWY_INLINE SmallTile() {}
  HWY_INLINE void multiply(bool first, size_t j, hn::Vec<D> b) { sums[j] = first ? a * b : hn::MulAdd(a, b, sums[j]); }
  HWY_INLINE void put(T* c, size_t pitch) {
    LSQ_UNROLL
    for (size_t j = 0; j < Columns; ++j) {
      if constexpr (How == Into::add) sums[j] = hn::LoadU(d, c + j * pitch) + sums[j];
      if constexpr (How == Into::subtract) sums[j] = hn::LoadU(d, c + j * pitch) - sums[j];
      hn::StoreU(sums[j], d, c + j * pitch);
    }
  }
};

// `Lanes` rows, and with `AndHalf` half as many again, which share the loads from B.
template <Into How, size_t Lanes, size_t Columns, bool AndHalf = false, class T>
HWY_INLINE void multiply_small_tile(const SmallProduct<T>& p, size_t row, size_t column) {
  constexpr hn::CappedTag<T, Lanes> d;
  constexpr hn::CappedTag<T, (Lanes + 1) / 2> half;
  SmallTile<How, Columns, hn::CappedTag<T, Lanes>> top;
  [[maybe_unused]] SmallTile<How, Columns, hn::CappedTag<T, (Lanes + 1) / 2>> bottom;
  const auto take = [&](size_t k, bool first) HWY_ATTR __attribute__((always_inline)) {
    top.a = hn::LoadU(d, p.a + k * p.a_pitch + row);
    if constexpr (AndHalf) bottom.a = hn::LoadU(half, p.a + k * p.a_pitch + row + Lanes);
    LSQ_UNROLL
    for (size_t j = 0; j < Columns; ++j) {
      const auto b = hn::Set(d, p.b[k * p.b_row_step + (column + j) * p.b_column_step]);
      top.multiply(first, j, b);
#if HWY_TARGET != HWY_SCALAR
      if constexpr (AndHalf) bottom.multiply(first, j, hn::LowerHalf(half, b));
#endif
    }
  };
  take(0, true);
  for (size_t k = 1; k < p.depth; ++k) take(k, false);
  top.put(p.c + column * p.rows + row, p.rows);
  if constexpr (AndHalf) bottom.put(p.c + column * p.rows + row + Lanes, p.rows);
}

// The rows from `row` on, by the widest vectors that fit: 7 = 4 + 2 + 1. Unlike masked vectors these never overlap, so
// a load can take its value from the store before it. `Rows` counts those that are left.
template <Into How, size_t Rows, size_t Columns, class T, size_t Lanes = kWidth<Wide<T>>>
HWY_INLINE void multiply_small(const SmallProduct<T>& p, size_t row = 0) {
  constexpr size_t kMostPairedColumns = 6;  // whose two sums each, with the operands, fit 16 registers
  if constexpr (Lanes > 1 && Rows == Lanes + Lanes / 2 && Columns != kDynamic && Columns <= kMostPairedColumns) {
    return multiply_small_tile<How, Lanes, Columns, true>(p, row, 0);
  }
  if constexpr (Rows == kDynamic || Rows >= Lanes) {
    for (; row + Lanes <= p.rows; row += Lanes) {
      if constexpr (Columns != kDynamic) {
        multiply_small_tile<How, Lanes, Columns>(p, row, 0);
      } else {
        size_t column = 0;
        for (; column + 4 <= p.columns; column += 4) multiply_small_tile<How, Lanes, 4>(p, row, column);
        for (; column < p.columns; ++column) multiply_small_tile<How, Lanes, 1>(p, row, column);
      }
    }
  }
  if constexpr (Lanes > 1 && (Rows == kDynamic || Rows % Lanes != 0)) {
    multiply_small<How, Rows % Lanes, Columns, T, Lanes / 2>(p, row);
  }
}

// Whether a product may read one scalar past the ends of A and C.
enum class Slack { none, some };

template <class T, size_t Rows>
inline constexpr bool kFitsOneShort = Rows == 3 && kWidth<Wide<T>> > Rows;

// Dense matrices whose columns are one short of a vector, with slack. The spare lane of each column of C spills into
// the next column, which is stored after it.
template <Into How, size_t Rows, size_t Depth, size_t Columns, class T>
HWY_INLINE void multiply_one_short(const T* a, const T* b, T* c) {
  constexpr hn::CappedTag<T, Rows + 1> d;
  hn::Vec<decltype(d)> sums[Columns];
  LSQ_UNROLL
  for (size_t j = 0; j < Columns; ++j) {
    sums[j] = How == Into::assign ? hn::Zero(d) : hn::LoadU(d, c + j * Rows);
    LSQ_UNROLL
    for (size_t k = 0; k < Depth; ++k) {
      const auto column = hn::LoadU(d, a + k * Rows);
      const auto factor = hn::Set(d, b[j * Depth + k]);
      sums[j] = How == Into::subtract ? hn::NegMulAdd(column, factor, sums[j]) : hn::MulAdd(column, factor, sums[j]);
    }
  }
  LSQ_UNROLL
  for (size_t j = 0; j + 1 < Columns; ++j) hn::StoreU(sums[j], d, c + j * Rows);
#if HWY_TARGET != HWY_SCALAR
  constexpr hn::Half<decltype(d)> half;
  hn::StoreU(hn::LowerHalf(half, sums[Columns - 1]), half, c + (Columns - 1) * Rows);
  c[Columns * Rows - 1] = hn::GetLane(hn::UpperHalf(half, sums[Columns - 1]));
#endif
}

// By the same vectors as a product's.
template <size_t Count, class T>
HWY_INLINE void copy_small(const T* from, T* to) {
  constexpr hn::CappedTag<T, std::min(std::bit_floor(Count), kWidth<Wide<T>>)> d;
  constexpr size_t kStep = hn::MaxLanes(d);
  hn::StoreU(hn::LoadU(d, from), d, to);
  if constexpr (Count > kStep) copy_small<Count - kStep>(from + kStep, to + kStep);
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
