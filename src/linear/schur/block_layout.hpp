// How a partition stores the blocks that it sums.
//
// Rows are padded to whole strips of eight scalars, so that they load as aligned vectors. Padding nine columns to
// sixteen would double the work for the most common camera, so a last column that alone spills into a new strip is a
// *border*, stored after the rows as a strip of its own:
//
//     row 0    x x x x x x x x
//     …        x x x x x x x x
//     row 8    x x x x x x x x
//     border   b b b b b b b b b . . . . . . .
//
// A block on the diagonal is followed by two more rows of the same length as a border: the variable's part of the
// reduced gradient, and its part of the diagonal of JᵀJ.
#pragma once

#include <cstddef>
#include <cstdint>

#include <bit>

#include "base/lanes.hpp"

namespace lsq {

inline constexpr size_t kStrip = 8;

constexpr bool has_border(size_t columns) { return columns > kStrip && columns % kStrip == 1; }
constexpr size_t body_of(size_t columns) { return has_border(columns) ? columns - 1 : columns; }
constexpr size_t pitch_of(size_t columns) { return round_up(body_of(columns), kStrip); }

constexpr size_t border_offset(size_t rows, size_t columns) { return rows * pitch_of(columns); }
constexpr size_t block_size(size_t rows, size_t columns) {
  return border_offset(rows, columns) + (has_border(columns) ? round_up(rows, kStrip) : 0);
}

constexpr size_t gradient_offset(size_t size) { return block_size(size, size); }
constexpr size_t jtj_diagonal_offset(size_t size) { return gradient_offset(size) + round_up(size, kStrip); }
constexpr size_t diagonal_block_size(size_t size) { return jtj_diagonal_offset(size) + round_up(size, kStrip); }

// The targets of one update (linear/schur/scatter_map.hpp) are a word of two masks, and a word for each run of lanes.
inline constexpr unsigned kRunShift = 16;

inline const uint32_t* next_targets(const uint32_t* targets) {
  return targets + 1 + std::popcount(*targets >> kRunShift);
}

}  // namespace lsq
