// A = L Lᵀ for a dense symmetric matrix, in place.
//
// The lower triangle is stored in panels of kLanes<T> rows. Within a panel each column is one cache line:
//
//     panel 0   [ a ]                  a: kLanes columns of kLanes rows
//     panel 1   [ b | c ]
//     panel 2   [ d | e | f ]
//
// That is the order in which a matrix product wants its operands, so nothing is ever packed or copied, which is where
// LAPACK spends most of its time at the sizes of reduced camera systems (docs/benchmarks.md). It also halves the
// memory.
#pragma once

#include <cstddef>

#include "base/buffer.hpp"
#include "base/cpu.hpp"
#include "base/lanes.hpp"
#include "base/threads.hpp"

namespace lsq {

// Where entry (row, column ≤ row) lies. The next column's entry lies kLanes<T> further on.
template <class T>
constexpr size_t panel_offset(size_t row, size_t column) {
  constexpr size_t kHeight = kLanes<T>;
  const size_t panel = row / kHeight;
  return (kHeight * panel * (panel + 1) / 2 + column) * kHeight + row % kHeight;
}

template <class T>
class DenseCholesky {
 public:
  DenseCholesky(size_t size, Isa isa);

  static double bytes_needed(size_t size) {
    return 0.5 * static_cast<double>(size) * static_cast<double>(size) * sizeof(T);
  }

  size_t size() const { return size_; }
  void set_zero();
  T& lower(size_t row, size_t column) { return entries_[panel_offset<T>(row, column)]; }

  // Replaces A by L. False if A is not positive definite, which leaves the entries meaningless.
  bool factor(Threads& threads);

  // Replaces b by A⁻¹ b, once factored.
  void solve(T* b) const;

 private:
  size_t size_;
  size_t padded_size_;  // whole panels; the padding is an identity
  Isa isa_;
  Buffer<T> entries_;
  Buffer<T> inverse_diagonal_;  // of L
};

}  // namespace lsq
