// Dense operations on the routines of either back end, and on the solve's threads. Each cuts its result into tiles by
// the sizes alone, and one call of a routine finishes a tile, so any number of threads gives the same bits.
#pragma once

#include <memory>
#include <vector>

#include "linalg/dense/dense_backend.hpp"
#include "linalg/dense/product_kernels.hpp"
#include "linalg/dense/routines.hpp"
#include "linalg/vector_kernels.hpp"

namespace lsq {

template <class T>
class DenseAlgebra {
 public:
  DenseAlgebra(DenseBackend& backend, DenseWork work, double flops);

  DenseKind kind() const { return kind_; }
  const VectorKernels<T>& vectors() const { return vectors_; }
  size_t workers() const { return routines_.size(); }
  DenseRoutines<T>& routines(size_t worker = 0) { return *routines_[worker]; }

  void copy(ConstView<T> from, MatrixView<T> to) const { products_.copy(from, to); }

  // As in DenseRoutines.
  void add_product(T alpha, ConstView<T> a, ConstView<T> b, MatrixView<T> c);
  void add_outer_product(T alpha, ConstView<T> a, MatrixView<T> c);
  void solve(Triangle triangle, ConstView<T> a, MatrixView<T> b);
  bool factor_cholesky(MatrixView<T> a);

  // Calls body(first, count, worker) for tiles of `columns` columns, each of which costs `flops_per_column`.
  template <class Body>
  void for_each_tile(size_t columns, double flops_per_column, const Body& body) {
    threads_.run_ranges(columns, tile_width(columns, flops_per_column),
                        [&](size_t first, size_t end, size_t worker) { body(first, end - first, worker); });
  }

 private:
  static size_t tile_width(size_t columns, double flops_per_column);

  Threads& threads_;
  DenseKind kind_;
  ProductKernels<T> products_;
  VectorKernels<T> vectors_;
  std::vector<std::unique_ptr<DenseRoutines<T>>> routines_;  // per worker
};

}  // namespace lsq
