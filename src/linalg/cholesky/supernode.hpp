// A tall dense matrix stored in *panels* of kLanes<T> rows, within which each column is one cache line:
//
//     panel 0   [ column 0 | column 1 | … ]
//     panel 1   [ column 0 | column 1 | … ]
//
// That is the order in which a matrix product wants its operands, so nothing is packed or copied, which is where BLAS
// spends most of its time at the sizes of supernodes (docs/benchmarks.md). Rows that pad the last panel are zero.
#pragma once

#include "base/buffer.hpp"
#include "base/cpu.hpp"
#include "base/lanes.hpp"

namespace lsq {

template <class T>
struct Panels {
  T* values;
  size_t height, width;

  // The next column's entry lies kLanes<T> further on.
  T* at(size_t row, size_t column) const {
    return values + (row / kLanes<T> * width + column) * kLanes<T> + row % kLanes<T>;
  }
  size_t size() const { return round_up(height, kLanes<T>) * width; }
};

// target −= S[first_row : end_row] S[first_column : end_column]ᵀ for a source S, on and below the diagonal. Row i of
// the source is the target's row, and column, places[rows[i]].
template <class T>
struct PanelUpdate {
  Panels<T> source, target;
  size_t first_column, end_column, first_row, end_row;
  const uint32_t* rows;
  const uint32_t* places;
};

// The scratch of an update, in lines per row of it.
inline constexpr size_t kUpdateLinesPerRow = 2;

template <class T>
struct PanelKernels {
  // Zeroes whole panels. Unlike memset, it leaves them in the cache.
  void (*clear)(T* first, const T* end);

  void (*update)(const PanelUpdate<T>& update, T* scratch);

  // Turns rows [first, end) of A into those of L = A L₁⁻ᵀ, where L₁ is the square at the top. With first = 0 that is
  // factored on the way, and false means that it is not positive definite. `first` is a whole number of panels.
  bool (*factor)(const Panels<T>& panels, size_t first, size_t end, T* inverse_diagonal);

  // x has the height of the panels, padded with zeros. One solves L₁ x₁ = b₁ and takes L₂ x₁ from the rest. The other
  // solves L₁ᵀ x₁ = b₁ − L₂ᵀ x₂.
  void (*forward)(const Panels<T>& panels, const T* inverse_diagonal, T* x);
  void (*backward)(const Panels<T>& panels, const T* inverse_diagonal, T* x, T* line_per_column);
};

template <class T>
PanelKernels<T> panel_kernels(Isa isa);

}  // namespace lsq
