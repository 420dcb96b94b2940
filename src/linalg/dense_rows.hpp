// A dense matrix whose rows are whole cache lines, padded with zeros. It keeps its memory from one use to the next.
#pragma once

#include "base/buffer.hpp"
#include "linalg/vector_kernels.hpp"

namespace lsq {

template <class T>
class DenseRows {
 public:
  // To zeros.
  void reset(size_t rows, size_t columns) {
    columns_ = columns;
    pitch_ = round_up(columns, kLanes<T>);
    truncate(0);
    append(rows);
  }

  // Returns the first of these rows of zeros.
  T* append(size_t count) {
    const size_t first = rows_;
    entries_.resize((first + count) * pitch_);
    rows_ += count;
    std::fill(row(first), row(rows_), T{0});
    return row(first);
  }

  void truncate(size_t rows) {
    rows_ = rows;
    entries_.resize(rows * pitch_);
  }

  size_t rows() const { return rows_; }
  size_t columns() const { return columns_; }
  size_t pitch() const { return pitch_; }
  T* row(size_t index) { return entries_.data() + index * pitch_; }
  const T* row(size_t index) const { return entries_.data() + index * pitch_; }

 private:
  size_t rows_ = 0, columns_ = 0, pitch_ = 0;
  Buffer<T> entries_;
};

}  // namespace lsq
