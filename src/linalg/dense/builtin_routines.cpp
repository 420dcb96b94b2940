#include "linalg/dense/builtin_routines.hpp"

#include <cmath>
#include <limits>
#include <numeric>

#include "linalg/dense/reflector.hpp"

namespace lsq {
namespace {

// The recursive routines halve a matrix until it is this small.
constexpr size_t kLeafSize = 24;

// A product takes this many columns of A at a time.
constexpr size_t kBlockDepth = 256;

// In whole tiles of every instruction set.
size_t first_half(size_t size) { return round_up(size / 2, kLeafSize); }

template <class T>
bool factor_small_cholesky(MatrixView<T> a) {
  for (size_t j = 0; j < a.columns; ++j) {
    if (!(a(j, j) > 0) || !std::isfinite(a(j, j))) return false;
    const T diagonal = std::sqrt(a(j, j));
    a(j, j) = diagonal;
    for (size_t i = j + 1; i < a.rows; ++i) a(i, j) /= diagonal;
    for (size_t k = j + 1; k < a.columns; ++k) {
      for (size_t i = k; i < a.rows; ++i) a(i, k) -= a(i, j) * a(k, j);
    }
  }
  return true;
}

}  // namespace

template <class T>
void BuiltinRoutines<T>::add_product(T alpha, ConstView<T> a, ConstView<T> b, MatrixView<T> c) {
  constexpr size_t kThin = 16;  // rows or columns of C, for which a copy of an operand is not used often enough
  constexpr size_t kDotDepth = 512 * sizeof(double) / sizeof(T);  // so that the thin operand stays in cache
  constexpr size_t kSmallOperand = 4096;                          // scalars, which stay in cache without a copy
  assert(a.rows == c.rows && a.columns == b.rows && b.columns == c.columns);
  if (c.empty() || a.columns == 0) return;
  if (c.column_stride != 1 || (c.row_stride == 1 && c.rows > c.columns))  // vectors run along the rows of C
    return add_product(alpha, b.transposed(), a.transposed(), c.transposed());

  const bool thin = std::min(c.rows, c.columns) <= kThin;
  if (thin && a.column_stride == 1 && b.row_stride == 1 && a.columns >= kLanes<T>) {
    for (size_t k = 0; k < a.columns; k += kDotDepth) {
      const size_t depth = std::min(kDotDepth, a.columns - k);
      kernels_.add_dot_products(alpha, a.column_range(k, depth), b.row_range(k, depth), c);
    }
    return;
  }
  const bool used_once = c.rows <= kernels_.tile_rows && b.rows <= kThin;
  if (b.column_stride == 1 && (used_once || b.rows * b.columns <= kSmallOperand))
    return kernels_.add_product(alpha, a, b, c);
  add_packed_product(alpha, a, b, c);
}

// Goto and van de Geijn's scheme. A block of B is copied into panels as wide as a tile, and stays in the second-level
// cache. Each band of A, as high as a tile, then meets all of those panels from the first-level cache.
template <class T>
void BuiltinRoutines<T>::add_packed_product(T alpha, ConstView<T> a, ConstView<T> b, MatrixView<T> c) {
  constexpr size_t kBlockColumns = 192 * sizeof(double) / sizeof(T);
  const size_t band_height = kernels_.tile_rows;
  const size_t panel_width = kernels_.tile_columns;
  const size_t most_depth = ceil_div(a.columns, ceil_div(a.columns, kBlockDepth));
  const size_t most_columns = round_up(ceil_div(c.columns, ceil_div(c.columns, kBlockColumns)), panel_width);
  packed_a_.ensure(band_height * most_depth);
  packed_b_.ensure(most_depth * most_columns);

  for (size_t k = 0; k < a.columns; k += most_depth) {
    const size_t depth = std::min(most_depth, a.columns - k);
    for (size_t first = 0; first < c.columns; first += most_columns) {
      const size_t width = std::min(most_columns, c.columns - first);
      const auto panel = [&](size_t column) {
        return MatrixView<T>{&packed_b_[column * depth], depth, std::min(panel_width, width - column), panel_width, 1};
      };
      for (size_t column = 0; column < width; column += panel_width)
        kernels_.copy(b.block(k, first + column, depth, panel(column).columns), panel(column));

      for (size_t row = 0; row < c.rows; row += band_height) {
        ConstView<T> band = a.block(row, k, std::min(band_height, c.rows - row), depth);
        if (a.column_stride != 1) {
          const MatrixView<T> packed{packed_a_.data(), band.rows, depth, 1, band_height};
          kernels_.copy(band, packed);
          band = packed;
        }
        for (size_t column = 0; column < width; column += panel_width)
          kernels_.add_product(alpha, band, panel(column),
                               c.block(row, first + column, band.rows, panel(column).columns));
      }
    }
  }
}

template <class T>
void BuiltinRoutines<T>::add_outer_product(T alpha, ConstView<T> a, MatrixView<T> c) {
  if (a.columns > kBlockDepth) {  // so that the halves below find their part of A in cache
    for (size_t k = 0; k < a.columns; k += kBlockDepth)
      add_outer_product(alpha, a.column_range(k, std::min(kBlockDepth, a.columns - k)), c);
    return;
  }
  if (c.rows <= 2 * kLeafSize) return add_product(alpha, a, a.transposed(), c);
  const size_t half = first_half(c.rows);
  const ConstView<T> top = a.row_range(0, half);
  const ConstView<T> bottom = a.from(half, 0);
  add_outer_product(alpha, top, c.block(0, 0, half, half));
  add_product(alpha, bottom, top.transposed(), c.block(half, 0, bottom.rows, half));
  add_outer_product(alpha, bottom, c.from(half, half));
}

// Row by row, on a copy of B if its rows are not contiguous.
template <class T>
void BuiltinRoutines<T>::substitute(Triangle triangle, ConstView<T> a, MatrixView<T> b) {
  MatrixView<T> x = b;
  if (b.column_stride != 1) {
    rows_.ensure(b.rows * b.columns);
    x = MatrixView<T>::row_major(rows_.data(), b.rows, b.columns);
    kernels_.copy(b, x);
  }
  for (size_t done = 0; done < x.rows; ++done) {
    const size_t row = triangle == Triangle::lower ? done : x.rows - 1 - done;
    const size_t known = triangle == Triangle::lower ? 0 : row + 1;
    kernels_.add_product(-1, a.block(row, known, 1, done), x.row_range(known, done), x.row_range(row, 1));
    vectors_.combine(0, x.at(row, 0), 1 / a(row, row), x.at(row, 0), x.columns);
  }
  if (b.column_stride != 1) kernels_.copy(x, b);
}

template <class T>
void BuiltinRoutines<T>::solve(Triangle triangle, ConstView<T> a, MatrixView<T> b) {
  assert(a.rows == a.columns && a.rows == b.rows);
  if (b.empty()) return;
  if (a.rows <= kLeafSize) return substitute(triangle, a, b);
  const size_t half = first_half(a.rows);
  const MatrixView<T> top = b.row_range(0, half);
  const MatrixView<T> bottom = b.from(half, 0);
  if (triangle == Triangle::lower) {
    solve(triangle, a.block(0, 0, half, half), top);
    add_product(-1, a.block(half, 0, bottom.rows, half), top, bottom);
    solve(triangle, a.from(half, half), bottom);
  } else {
    solve(triangle, a.from(half, half), bottom);
    add_product(-1, a.block(0, half, half, bottom.rows), bottom, top);
    solve(triangle, a.block(0, 0, half, half), top);
  }
}

template <class T>
bool BuiltinRoutines<T>::factor_cholesky(MatrixView<T> a) {
  if (a.rows <= kLeafSize) return factor_small_cholesky(a);
  const size_t half = first_half(a.rows);
  const MatrixView<T> square = a.block(0, 0, half, half);
  const MatrixView<T> below = a.block(half, 0, a.rows - half, half);
  if (!factor_cholesky(square)) return false;
  solve(Triangle::lower, square, below.transposed());
  add_outer_product(-1, below, a.from(half, half));
  return factor_cholesky(a.from(half, half));
}

// Businger and Golub's method, a column at a time. Each norm is taken anew, while its column is in cache.
template <class T>
void BuiltinRoutines<T>::factor_pivoted_qr(MatrixView<T> a, T negligible, std::span<uint32_t> order, T* taus) {
  assert(a.row_stride == 1 && order.size() == a.columns);
  const size_t count = std::min(a.rows, a.columns);
  std::iota(order.begin(), order.end(), 0);
  std::fill_n(taus, count, T{0});
  squares_.resize(a.columns);
  const std::span<double> squares = squares_;
  for (size_t j = 0; j < a.columns; ++j) squares[j] = vectors_.dot(a.at(0, j), a.at(0, j), a.rows);

  for (size_t j = 0; j < count; ++j) {
    const auto remaining = squares.subspan(j);
    const size_t pivot = j + static_cast<size_t>(std::ranges::max_element(remaining) - remaining.begin());
    if (!(std::sqrt(squares[pivot]) > negligible)) return;
    if (pivot != j) std::swap_ranges(a.at(0, j), a.at(0, j) + a.rows, a.at(0, pivot));
    std::swap(order[j], order[pivot]);
    const size_t length = a.rows - j;
    taus[j] = make_reflector(vectors_, a.at(j, j), length);
    for (size_t right = j + 1; right < a.columns; ++right) {
      T* column = a.at(j, right);
      apply_reflector(vectors_, a.at(j, j), taus[j], length, column);
      squares[right] = vectors_.dot(column + 1, column + 1, length - 1);
    }
  }
}

template class BuiltinRoutines<float>;
template class BuiltinRoutines<double>;

}  // namespace lsq
