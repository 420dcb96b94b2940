// The kernels on the records in which linear/qr/reduced_rows.hpp keeps what nullspace elimination leaves.
#pragma once

#include <span>
#include <vector>

#include "linalg/blocks/pattern.hpp"
#include "linalg/qr/sparse_qr.hpp"

namespace lsq {

// A factor's record has a row [cosines | sines | −r | F] per residual. Its r has been rotated, and its F, which is that
// of the kept arguments, has not.
struct RecordLayout {
  struct Kept {
    size_t argument, column, size;
  };
  size_t rows, eliminated_size, length;
  std::vector<Kept> kept;
};

// The factors of one group. The kernels may read a line before and after the records.
template <class T>
struct RecordGroup {
  const RecordLayout* layouts;
  std::span<const uint32_t>
      factors;  // for each: its layout, its record's offset, and a block or kNone per kept argument
  const T* records;
};

inline constexpr size_t kWordsBeforeBlocks = 2;  // in RecordGroup::factors

template <class T>
struct RecordKernels {
  // Writes the rotated rows [F | −r].
  void (*write_rows)(const RecordGroup<T>& group, const RowTarget<T>& target);

  // Adds the squared norms of F's columns to `sums`, which has a line to spare.
  void (*add_squares)(const RecordGroup<T>& group, const Blocking& blocks, T* sums);
};

template <class T>
RecordKernels<T> record_kernels(Isa isa);

}  // namespace lsq
