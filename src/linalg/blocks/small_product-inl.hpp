// The product of two small matrices of scalars, in which every recursive product ends.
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

template <Into How, size_t Lanes, size_t Columns, class T>
HWY_INLINE void multiply_small_tile(const SmallProduct<T>& p, size_t row, size_t column) {
  constexpr hn::CappedTag<T, Lanes> d;
  const T* b = p.b + column * p.b_column_step;
  hn::Vec<decltype(d)> sums[Columns];
  LSQ_UNROLL
  for (size_t j = 0; j < Columns; ++j) sums[j] = hn::LoadU(d, p.a + row) * hn::Set(d, b[j * p.b_column_step]);
  for (size_t k = 1; k < p.depth; ++k) {
    const auto a = hn::LoadU(d, p.a + k * p.a_pitch + row);
    LSQ_UNROLL
    for (size_t j = 0; j < Columns; ++j)
      sums[j] = hn::MulAdd(a, hn::Set(d, b[k * p.b_row_step + j * p.b_column_step]), sums[j]);
  }
  LSQ_UNROLL
  for (size_t j = 0; j < Columns; ++j) {
    T* c = p.c + (column + j) * p.rows + row;
    if constexpr (How == Into::add) sums[j] = hn::LoadU(d, c) + sums[j];
    if constexpr (How == Into::subtract) sums[j] = hn::LoadU(d, c) - sums[j];
    hn::StoreU(sums[j], d, c);
  }
}

// The rows from `row` on, by the widest vectors that fit: 7 = 4 + 2 + 1. Unlike masked vectors these never overlap, so
// a load can take its value from the store before it. `Rows` counts those that are left.
template <Into How, size_t Rows, size_t Columns, class T, size_t Lanes = kWidth<Wide<T>>>
HWY_INLINE void multiply_small(const SmallProduct<T>& p, size_t row = 0) {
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
