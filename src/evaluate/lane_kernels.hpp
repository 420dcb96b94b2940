// The lane-wise work around a model's kernel: fetching its inputs, and weighting and masking its outputs.
#pragma once

#include <cstddef>
#include <cstdint>

#include "base/cpu.hpp"
#include "base/lanes.hpp"

namespace lsq {

// The output of a model's kernel (model/model.hpp).
template <class T>
struct SlotRows {
  T* lines;
  size_t slots;
  size_t rows;        // residuals per factor
  size_t row_length;  // the residual is the last of these lines
  size_t slot_length;

  T* at(size_t slot, size_t row, size_t column) const {
    return lines + (slot * slot_length + row * row_length + column) * kLanes<T>;
  }
};

// Lines that a gather may overwrite past the end of its output.
template <class T>
inline constexpr size_t kGatherSpill = kLanes<T>;

template <class T>
struct LaneKernels {
  // out[slot][c][lane] = table[index[slot][lane] * stride + c] for c < width. Reads up to a line past a record,
  // and a slot past the indices.
  void (*gather)(const T* table, size_t stride, size_t width, const uint32_t* index, size_t slots, T* out);

  // out[slot][c][lane] = record[c] for c < width.
  void (*spread)(const T* record, size_t width, size_t slots, T* out);

  // out[slot][lane][c] = lines[slot][c][lane] for c < width. Each record is padded to whole lines.
  void (*to_records)(const T* lines, size_t width, size_t slots, T* out);

  // Multiplies each factor's rows by one number; `factors` has one line per slot.
  void (*scale)(const SlotRows<T>& rows, const T* factors);

  // Multiplies each factor's rows from the left by an upper triangle, which is given row by row.
  void (*multiply)(const SlotRows<T>& rows, const T* triangles);

  // Zeroes columns [column, column + width) where `keep`, of `width` lines per slot, is zero.
  void (*mask_columns)(const SlotRows<T>& rows, size_t column, size_t width, const T* keep);

  void (*clear_inactive)(const SlotRows<T>& rows, const LaneMask* active);

  // out[slot][lane] = factor ‖r‖².
  void (*squared_norms)(const SlotRows<T>& rows, T factor, T* out);

  // The roots of `count` lines that lie `stride` lines apart; zero for a negative entry.
  void (*square_roots)(const T* lines, size_t count, size_t stride, T* out);

  // The sum over `count` lines that lie `stride` lines apart.
  double (*sum)(const T* lines, size_t count, size_t stride);
};

template <class T>
LaneKernels<T> lane_kernels(Isa isa);

}  // namespace lsq
