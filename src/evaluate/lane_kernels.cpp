#include "evaluate/lane_kernels.hpp"

#include "base/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "evaluate/lane_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

template <class T>
void gather(const T* table, size_t stride, size_t width, const uint32_t* index, size_t slots, T* out) {
  constexpr Wide<T> d;
  constexpr size_t kStep = kWidth<Wide<T>>;
  // Small records are many, and the next slot may start a pack with ones from anywhere.
  if (stride <= kLanes<double>) {
    for (size_t lane = 0; lane < kLanes<T>; ++lane) {
      const T* record = table + index[slots * kLanes<T> + lane] * stride;
      __builtin_prefetch(record);
      __builtin_prefetch(record + width - 1);
    }
  }
  for (size_t slot = 0; slot < slots; ++slot, index += kLanes<T>, out += width * kLanes<T>) {
    for (size_t lane = 0; lane < kLanes<T>; lane += kStep) {
      constexpr hn::CappedTag<uint32_t, kStep> indices;
      // Packs are sorted so that neighbouring lanes often share a variable. Short vectors gain nothing from that.
      if (kStep > 8 && hn::AllTrue(indices, hn::LoadU(indices, index + lane) == hn::Set(indices, index[lane]))) {
        const T* record = table + index[lane] * stride;
        for (size_t c = 0; c < width; ++c) hn::Store(hn::Set(d, record[c]), d, out + c * kLanes<T> + lane);
        continue;
      }
      const T* records[kStep];
      LSQ_UNROLL
      for (size_t i = 0; i < kStep; ++i) records[i] = table + index[lane + i] * stride;
      for (size_t column = 0; column < width; column += kBlockWidth<Wide<T>>)
        transpose_blocks(d, records, column, out + column * kLanes<T> + lane, kLanes<T>);
    }
  }
}

template <class T>
void spread(const T* record, size_t width, size_t slots, T* out) {
  constexpr Wide<T> d;
  for (size_t c = 0; c < width; ++c) {
    const auto value = hn::Set(d, record[c]);
    for (size_t slot = 0; slot < slots; ++slot) {
      for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>)
        hn::Store(value, d, out + (slot * width + c) * kLanes<T> + lane);
    }
  }
}

template <class T>
void to_records(const T* lines, size_t width, size_t slots, T* out) {
  const size_t pitch = round_up(width, kLanes<T>);
  for (; slots > 0; --slots, lines += width * kLanes<T>, out += pitch * kLanes<T>)
    lines_to_records(Wide<T>(), lines, width, out, pitch);
}

template <class T>
void scale(const SlotRows<T>& rows, const T* factors) {
  constexpr Wide<T> d;
  for (size_t slot = 0; slot < rows.slots; ++slot) {
    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
      const auto factor = hn::Load(d, factors + slot * kLanes<T> + lane);
      T* entry = rows.at(slot, 0, 0) + lane;
      for (size_t i = rows.rows * rows.row_length; i > 0; --i, entry += kLanes<T>) {
        hn::Store(hn::Load(d, entry) * factor, d, entry);
      }
    }
  }
}

// Row i takes only from those below it, so this works in place. `entries` is the first of `Columns` lines in row 0.
template <size_t Columns, class T>
HWY_INLINE void multiply_columns(const T* triangle, size_t rows, size_t row_pitch, T* entries) {
  constexpr Wide<T> d;
  for (size_t row = 0; row < rows; ++row) {
    hn::Vec<Wide<T>> sums[Columns];
    LSQ_UNROLL
    for (auto& sum : sums) sum = hn::Zero(d);
    for (size_t k = row; k < rows; ++k, triangle += kLanes<T>) {
      const auto factor = hn::Load(d, triangle);
      LSQ_UNROLL
      for (size_t c = 0; c < Columns; ++c)
        sums[c] = hn::MulAdd(factor, hn::Load(d, entries + k * row_pitch + c * kLanes<T>), sums[c]);
    }
    LSQ_UNROLL
    for (size_t c = 0; c < Columns; ++c) hn::Store(sums[c], d, entries + row * row_pitch + c * kLanes<T>);
  }
}

// With few rows, a column stays in registers.
template <size_t Rows, class T>
HWY_INLINE void multiply_column(const T* triangle, size_t row_pitch, T* entries) {
  constexpr Wide<T> d;
  hn::Vec<Wide<T>> column[Rows];
  LSQ_UNROLL
  for (size_t k = 0; k < Rows; ++k) column[k] = hn::Load(d, entries + k * row_pitch);
  LSQ_UNROLL
  for (size_t row = 0; row < Rows; ++row) {
    auto sum = hn::Zero(d);
    LSQ_UNROLL
    for (size_t k = row; k < Rows; ++k, triangle += kLanes<T>) sum = hn::MulAdd(hn::Load(d, triangle), column[k], sum);
    hn::Store(sum, d, entries + row * row_pitch);
  }
}

template <class T>
void multiply(const SlotRows<T>& view, const T* triangles) {
  const SlotRows<T> rows = view;  // a copy, which no store can alias
  const size_t pitch = rows.row_length * kLanes<T>;
  for (size_t slot = 0; slot < rows.slots; ++slot, triangles += rows.rows * (rows.rows + 1) / 2 * kLanes<T>) {
    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
      const T* triangle = triangles + lane;
      T* entries = rows.at(slot, 0, 0) + lane;
      const T* end = entries + pitch;
      // Edges between poses have 3 or 6 residuals, and a column of those stays in registers.
      if (rows.rows == 3) {
        for (; entries < end; entries += kLanes<T>) multiply_column<3>(triangle, pitch, entries);
      } else if (rows.rows == 6) {
        for (; entries < end; entries += kLanes<T>) multiply_column<6>(triangle, pitch, entries);
      } else {
        for (; entries + 5 * kLanes<T> < end; entries += 6 * kLanes<T>)
          multiply_columns<6>(triangle, rows.rows, pitch, entries);
        for (; entries < end; entries += kLanes<T>) multiply_columns<1>(triangle, rows.rows, pitch, entries);
      }
    }
  }
}

template <class T>
void mask_columns(const SlotRows<T>& rows, size_t column, size_t width, const T* keep) {
  constexpr Wide<T> d;
  for (size_t slot = 0; slot < rows.slots; ++slot, keep += width * kLanes<T>) {
    for (size_t row = 0; row < rows.rows; ++row) {
      T* entries = rows.at(slot, row, column);
      for (size_t i = 0; i < width * kLanes<T>; i += kWidth<Wide<T>>) {
        hn::Store(hn::IfThenZeroElse(hn::Load(d, keep + i) == hn::Zero(d), hn::Load(d, entries + i)), d, entries + i);
      }
    }
  }
}

template <class T>
void clear_inactive(const SlotRows<T>& rows, const LaneMask* active) {
  constexpr Wide<T> d;
  for (size_t slot = 0; slot < rows.slots; ++slot) {
    if (active[slot] == kAllLanes<T>) continue;
    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
      const auto keep = lanes_of(d, active[slot], lane);
      T* entry = rows.at(slot, 0, 0) + lane;
      for (size_t i = rows.slot_length; i > 0; --i, entry += kLanes<T>) {
        hn::Store(hn::IfThenElseZero(keep, hn::Load(d, entry)), d, entry);
      }
    }
  }
}

template <class T>
void squared_norms(const SlotRows<T>& rows, T factor, T* out) {
  constexpr Wide<T> d;
  for (size_t slot = 0; slot < rows.slots; ++slot) {
    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
      auto norm = hn::Zero(d);
      for (size_t row = 0; row < rows.rows; ++row) {
        const auto residual = hn::Load(d, rows.at(slot, row, rows.row_length - 1) + lane);
        norm = hn::MulAdd(residual, residual, norm);
      }
      hn::Store(norm * hn::Set(d, factor), d, out + slot * kLanes<T> + lane);
    }
  }
}

template <class T>
void square_roots(const T* lines, size_t count, size_t stride, T* out) {
  constexpr Wide<T> d;
  for (; count > 0; --count, lines += stride * kLanes<T>, out += kLanes<T>) {
    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
      const auto entry = hn::Load(d, lines + lane);
      hn::Store(hn::Sqrt(hn::IfThenZeroElse(entry < hn::Zero(d), entry)), d, out + lane);
    }
  }
}

template <class T>
double sum(const T* lines, size_t count, size_t stride) {
  constexpr Wide<T> d;
  auto total = hn::Zero(d);
  for (size_t i = 0; i < count; ++i, lines += stride * kLanes<T>) {
    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) total = total + hn::Load(d, lines + lane);
  }
  return sum_of(d, total);
}

template <class T>
LaneKernels<T> make_lane_kernels() {
  return {gather<T>,       spread<T>,         to_records<T>,    scale<T>,        multiply<T>,
          mask_columns<T>, clear_inactive<T>, squared_norms<T>, square_roots<T>, sum<T>};
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {

template <class T>
LaneKernels<T> lane_kernels(Isa isa) {
  return LSQ_FOR_ISA(isa, make_lane_kernels<T>)();
}

template LaneKernels<float> lane_kernels(Isa);
template LaneKernels<double> lane_kernels(Isa);

}  // namespace lsq
#endif
