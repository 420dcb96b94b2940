// One supernode of a Cholesky factor: a tall dense matrix [L₁; L₂] whose top square L₁ is lower triangular.
//
// It is stored in *slivers* of kLanes<T> rows, within which each column is one cache line:
//
//     sliver 0   [ column 0 | column 1 | … ]
//     sliver 1   [ column 0 | column 1 | … ]
//
// That is the order into which BLAS packs the operands of its micro-kernel. Here nothing is packed or copied, which is
// where BLAS spends most of its time at the sizes of supernodes (docs/benchmarks.md). Rows that pad the last sliver are
// zero. Entries above the diagonal are unspecified.
#pragma once

#include "base/buffer.hpp"
#include "base/cpu.hpp"
#include "base/lanes.hpp"

namespace lsq {

template <class T>
struct Supernode {
  T* values;  // starts a cache line
  size_t height, width;

  // The next column's entry lies kLanes<T> further on.
  T* at(size_t row, size_t column) const {
    return values + (row / kLanes<T> * width + column) * kLanes<T> + row % kLanes<T>;
  }
  size_t size() const { return round_up(height, kLanes<T>) * width; }
};

// target −= S[first_row : end_row] S[first_column : end_column]ᵀ for a source S, on and below the diagonal. Row i of
// the source is row rows[i] of L, and the target's row, and column, row_map[rows[i]].
template <class T>
struct SupernodeUpdate {
  Supernode<T> source, target;
  size_t first_column, end_column, first_row, end_row;
  const uint32_t* rows;
  const uint32_t* row_map;
};

// The scratch of an update, in lines per row of it.
inline constexpr size_t kUpdateLinesPerRow = 2;

// All vectors and scratch arrays start a cache line, except `inverse_diagonal`, which has 1 / L₁(j, j).
template <class T>
struct SupernodeKernels {
  // Zeroes whole slivers. Unlike memset, it leaves them in the cache.
  void (*clear)(T* first, const T* end);

  void (*update)(const SupernodeUpdate<T>& update, T* scratch);

  // Turns rows [first, end) of A into those of L = A L₁⁻ᵀ. With first = 0 it factors L₁ on the way, and returns false
  // if the top square is not positive definite. `first` is a whole number of slivers.
  bool (*factor)(const Supernode<T>& supernode, size_t first, size_t end, T* inverse_diagonal);

  // x has the height of the supernode, padded with zeros to a whole line. `forward` solves L₁ x₁ = b₁ and subtracts
  // L₂ x₁ from b₂. `backward` solves L₁ᵀ x₁ = b₁ − L₂ᵀ x₂.
  void (*forward)(const Supernode<T>& supernode, const T* inverse_diagonal, T* x);
  void (*backward)(const Supernode<T>& supernode, const T* inverse_diagonal, T* x, T* line_per_column);
};

template <class T>
SupernodeKernels<T> supernode_kernels(Isa isa);

}  // namespace lsq
