#include "linalg/dense/dense_algebra.hpp"

#include "linalg/dense/builtin_routines.hpp"
#include "linalg/dense/lapack_routines.hpp"

namespace lsq {

template <class T>
DenseAlgebra<T>::DenseAlgebra(DenseBackend& backend, DenseWork work, double flops)
    : threads_(backend.threads()),
      kind_(backend.choose(work, flops)),
      products_(product_kernels<T>(backend.isa())),
      vectors_(vector_kernels<T>(backend.isa())),
      routines_(threads_.count()) {
  for (std::unique_ptr<DenseRoutines<T>>& routines : routines_) {
    if (kind_ == DenseKind::lapack) {
      routines = make_lapack_routines<T>();
    } else {
      routines = std::make_unique<BuiltinRoutines<T>>(backend.isa());
    }
  }
}

// Every tile packs the operand that all of them share, which a narrow one would not pay for.
template <class T>
size_t DenseAlgebra<T>::tile_width(size_t columns, double flops_per_column) {
  constexpr size_t kUsualWidth = 384;
  constexpr size_t kUnit = 48;         // whole tiles of the micro-kernels
  constexpr double kLeastFlops = 4e6;  // of a task
  const auto least = static_cast<size_t>(kLeastFlops / std::max(flops_per_column, 1.0));
  const size_t tiles = std::max<size_t>(ceil_div(columns, std::max(kUsualWidth, least)), 1);
  return round_up(std::max<size_t>(ceil_div(columns, tiles), 1), kUnit);
}

template <class T>
void DenseAlgebra<T>::add_product(T alpha, ConstView<T> a, ConstView<T> b, MatrixView<T> c) {
  if (c.rows > c.columns) return add_product(alpha, b.transposed(), a.transposed(), c.transposed());
  for_each_tile(c.columns, 2.0 * static_cast<double>(a.rows * a.columns),
                [&](size_t first, size_t count, size_t worker) {
                  routines(worker).add_product(alpha, a, b.column_range(first, count), c.column_range(first, count));
                });
}

template <class T>
void DenseAlgebra<T>::add_outer_product(T alpha, ConstView<T> a, MatrixView<T> c) {
  for_each_tile(c.columns, static_cast<double>(a.rows * a.columns), [&](size_t first, size_t count, size_t worker) {
    const ConstView<T> own = a.row_range(first, count);
    const ConstView<T> below = a.from(first + count, 0);
    routines(worker).add_outer_product(alpha, own, c.block(first, first, count, count));
    routines(worker).add_product(alpha, below, own.transposed(), c.block(first + count, first, below.rows, count));
  });
}

template <class T>
void DenseAlgebra<T>::solve(Triangle triangle, ConstView<T> a, MatrixView<T> b) {
  for_each_tile(b.columns, static_cast<double>(a.rows * a.rows), [&](size_t first, size_t count, size_t worker) {
    routines(worker).solve(triangle, a, b.column_range(first, count));
  });
}

// Right-looking, by panels:
//
//     [ A₁₁       ]      L₁₁ L₁₁ᵀ = A₁₁          L₂₁ = A₂₁ L₁₁⁻ᵀ          A₂₂ ← A₂₂ − L₂₁ L₂₁ᵀ
//     [ A₂₁  A₂₂  ]
template <class T>
bool DenseAlgebra<T>::factor_cholesky(MatrixView<T> a) {
  constexpr size_t kPanelColumns = 192;
  for (size_t first = 0; first < a.columns; first += kPanelColumns) {
    const size_t width = std::min(kPanelColumns, a.columns - first);
    const size_t end = first + width;
    const MatrixView<T> square = a.block(first, first, width, width);
    const MatrixView<T> below = a.block(end, first, a.rows - end, width);
    if (!routines().factor_cholesky(square)) return false;
    solve(Triangle::lower, square, below.transposed());
    add_outer_product(-1, below, a.from(end, end));
  }
  return true;
}

template class DenseAlgebra<float>;
template class DenseAlgebra<double>;

}  // namespace lsq
