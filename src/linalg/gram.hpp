// The Gram matrix AᵀA of a small dense matrix. Large ones go to linalg/dense/.
#pragma once

#include <algorithm>
#include <cassert>

#include "linalg/dense_rows.hpp"

namespace lsq {

// gram += AᵀA. Each entry is summed in the order of A's rows, so the result is symmetric to the bit. `column` is
// scratch, which grows as needed.
template <class T>
void add_gram(const VectorKernels<T>& kernels, const DenseRows<T>& a, DenseRows<T>& gram, Buffer<T>& column) {
  assert(gram.rows() == a.columns() && gram.columns() == a.columns());
  column.ensure(a.rows());
  for (size_t c = 0; c < a.columns(); ++c) {
    // A is most often a triangle or a staircase, so the zeros at both ends of a column are skipped.
    size_t first = a.rows();
    size_t end = 0;
    for (size_t row = 0; row < a.rows(); ++row) {
      column[row] = a.row(row)[c];
      if (column[row] == 0) continue;
      first = std::min(first, row);
      end = row + 1;
    }
    if (first < end) kernels.add_rows(&column[first], a.row(first), end - first, a.pitch(), gram.row(c));
  }
}

}  // namespace lsq
