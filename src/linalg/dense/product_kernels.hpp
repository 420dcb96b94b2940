// The micro-kernels of dense products, for operands of any size and alignment. They do no blocking for the caches, so
// they suit small matrices as they are, and large ones a tile at a time (linalg/dense/builtin_routines.hpp).
#pragma once

#include "base/cpu.hpp"
#include "linalg/dense/matrix_view.hpp"

namespace lsq {

template <class T>
struct ProductKernels {
  // C += α A B, as a sum of outer products. The rows of B and of C are contiguous.
  void (*add_product)(T alpha, const ConstView<T>& a, const ConstView<T>& b, const MatrixView<T>& c);

  // The same by dot products. The rows of A and the columns of B are contiguous.
  void (*add_dot_products)(T alpha, const ConstView<T>& a, const ConstView<T>& b, const MatrixView<T>& c);

  // C + E += A B as in add_product, where E gathers the rounding errors of C. Their sum is then as accurate as in twice
  // the precision (Ogita, Rump and Oishi).
  void (*add_compensated_product)(const ConstView<T>& a, const ConstView<T>& b, const MatrixView<T>& c,
                                  const MatrixView<T>& errors);

  // Between any two storage orders.
  void (*copy)(const ConstView<T>& from, const MatrixView<T>& to);

  size_t tile_rows, tile_columns;  // of the part of C that add_product holds in registers
};

template <class T>
ProductKernels<T> product_kernels(Isa isa);

// A copy between any two precisions.
template <class S, class T>
void convert(const ProductKernels<T>& kernels, MatrixView<const S> from, MatrixView<T> to) {
  if constexpr (std::is_same_v<S, T>) {
    kernels.copy(from, to);
  } else {
    for (size_t j = 0; j < from.columns; ++j) {
      for (size_t i = 0; i < from.rows; ++i) to(i, j) = static_cast<T>(from(i, j));
    }
  }
}

}  // namespace lsq
