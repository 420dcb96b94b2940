#include "linalg/dense/product_kernels.hpp"

#include <cmath>

#include "base/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/dense/product_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

constexpr bool kManyRegisters = HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_NEON;
constexpr size_t kProductRows = kManyRegisters ? 8 : 4;
constexpr size_t kProductVectors = 3;

// C += α A B for `Rows` rows and `Vectors` vectors of C. With `Partial`, the last vector has only `last` lanes.
template <class T, size_t Rows, size_t Vectors, bool Partial>
HWY_NOINLINE void add_tile(T alpha, const ConstView<T>& a, const ConstView<T>& b, const MatrixView<T>& c, size_t row,
                           size_t column, size_t last) {
  constexpr Wide<T> d;
  constexpr size_t kStep = kWidth<Wide<T>>;
  const size_t a_row_stride = a.row_stride;
  const size_t c_row_stride = c.row_stride;
  const T* left = a.at(row, 0);
  const T* right = b.data + column;
  T* out = c.data + row * c_row_stride + column;

  hn::Vec<Wide<T>> sums[Rows][Vectors];
  LSQ_UNROLL
  for (size_t i = 0; i < Rows; ++i) {
    LSQ_UNROLL
    for (size_t v = 0; v < Vectors; ++v) {
      __builtin_prefetch(out + i * c_row_stride + v * kStep, 1);
      sums[i][v] = hn::Zero(d);
    }
  }
  for (size_t k = a.columns; k > 0; --k, left += a.column_stride, right += b.row_stride) {
    hn::Vec<Wide<T>> entries[Vectors];
    LSQ_UNROLL
    for (size_t v = 0; v < Vectors; ++v)
      entries[v] =
          Partial && v + 1 == Vectors ? load_first(d, right + v * kStep, last) : hn::LoadU(d, right + v * kStep);
    LSQ_UNROLL
    for (size_t i = 0; i < Rows; ++i) {
      const auto factor = hn::Set(d, left[i * a_row_stride]);
      LSQ_UNROLL
      for (size_t v = 0; v < Vectors; ++v) sums[i][v] = hn::MulAdd(factor, entries[v], sums[i][v]);
    }
  }
  const auto scale = hn::Set(d, alpha);
  LSQ_UNROLL
  for (size_t i = 0; i < Rows; ++i) {
    LSQ_UNROLL
    for (size_t v = 0; v < Vectors; ++v) {
      T* entries = out + i * c_row_stride + v * kStep;
      if (Partial && v + 1 == Vectors) {
        store_first(d, hn::MulAdd(scale, sums[i][v], load_first(d, entries, last)), entries, last);
      } else {
        hn::StoreU(hn::MulAdd(scale, sums[i][v], hn::LoadU(d, entries)), d, entries);
      }
    }
  }
}

// The same for all columns of C.
template <class T, size_t Rows>
HWY_INLINE void add_band(T alpha, const ConstView<T>& a, const ConstView<T>& b, const MatrixView<T>& c, size_t row) {
  constexpr size_t kStep = kWidth<Wide<T>>;
  size_t column = 0;
  for (; column + kProductVectors * kStep <= c.columns; column += kProductVectors * kStep)
    add_tile<T, Rows, kProductVectors, false>(alpha, a, b, c, row, column, kStep);
  const size_t left = c.columns - column;
  if (left > 2 * kStep) {
    add_tile<T, Rows, 3, true>(alpha, a, b, c, row, column, left - 2 * kStep);
  } else if (left == 2 * kStep) {
    add_tile<T, Rows, 2, false>(alpha, a, b, c, row, column, kStep);
  } else if (left > kStep) {
    add_tile<T, Rows, 2, true>(alpha, a, b, c, row, column, left - kStep);
  } else if (left == kStep) {
    add_tile<T, Rows, 1, false>(alpha, a, b, c, row, column, kStep);
  } else if (left > 0) {
    add_tile<T, Rows, 1, true>(alpha, a, b, c, row, column, left);
  }
}

template <class T>
void add_product(T alpha, const ConstView<T>& a, const ConstView<T>& b, const MatrixView<T>& c) {
  assert(a.rows == c.rows && a.columns == b.rows && b.columns == c.columns);
  assert(c.columns <= 1 || (b.column_stride == 1 && c.column_stride == 1));
  if (a.columns == 0) return;
  size_t row = 0;
  for (; row + kProductRows <= c.rows; row += kProductRows) add_band<T, kProductRows>(alpha, a, b, c, row);
  for (; row + 3 <= c.rows; row += 3) add_band<T, 3>(alpha, a, b, c, row);
  if (row + 2 == c.rows) add_band<T, 2>(alpha, a, b, c, row);
  if (row + 1 == c.rows) add_band<T, 1>(alpha, a, b, c, row);
}

// Each entry of the tile has a vector of partial sums.
template <class T, size_t Rows, size_t Columns>
HWY_NOINLINE void add_dot_tile(T alpha, const ConstView<T>& a, const ConstView<T>& b, const MatrixView<T>& c,
                               size_t row, size_t column) {
  constexpr Wide<T> d;
  constexpr size_t kStep = kWidth<Wide<T>>;
  const T* left = a.at(row, 0);
  const T* right = b.at(0, column);
  const size_t whole = a.columns / kStep * kStep;
  hn::Vec<Wide<T>> sums[Rows][Columns];
  hn::Vec<Wide<T>> entries[Columns];
  LSQ_UNROLL
  for (size_t j = 0; j < Columns; ++j)
    entries[j] = load_first(d, right + j * b.column_stride + whole, a.columns - whole);
  LSQ_UNROLL
  for (size_t i = 0; i < Rows; ++i) {
    const auto factors = load_first(d, left + i * a.row_stride + whole, a.columns - whole);
    LSQ_UNROLL
    for (size_t j = 0; j < Columns; ++j) sums[i][j] = factors * entries[j];
  }
  for (size_t k = 0; k < whole; k += kStep) {
    LSQ_UNROLL
    for (size_t j = 0; j < Columns; ++j) entries[j] = hn::LoadU(d, right + j * b.column_stride + k);
    LSQ_UNROLL
    for (size_t i = 0; i < Rows; ++i) {
      const auto factors = hn::LoadU(d, left + i * a.row_stride + k);
      LSQ_UNROLL
      for (size_t j = 0; j < Columns; ++j) sums[i][j] = hn::MulAdd(factors, entries[j], sums[i][j]);
    }
  }
  LSQ_UNROLL
  for (size_t i = 0; i < Rows; ++i) {
    LSQ_UNROLL
    for (size_t j = 0; j < Columns; ++j) c(row + i, column + j) += alpha * static_cast<T>(sum_of(d, sums[i][j]));
  }
}

template <class T, size_t Columns>
HWY_INLINE void add_dot_band(T alpha, const ConstView<T>& a, const ConstView<T>& b, const MatrixView<T>& c,
                             size_t column) {
  size_t row = 0;
  for (; row + 4 <= c.rows; row += 4) add_dot_tile<T, 4, Columns>(alpha, a, b, c, row, column);
  for (; row < c.rows; ++row) add_dot_tile<T, 1, Columns>(alpha, a, b, c, row, column);
}

template <class T>
void add_dot_products(T alpha, const ConstView<T>& a, const ConstView<T>& b, const MatrixView<T>& c) {
  constexpr size_t kColumns = kManyRegisters ? 4 : 2;
  assert(a.rows == c.rows && a.columns == b.rows && b.columns == c.columns);
  assert(a.columns <= 1 || (a.column_stride == 1 && b.row_stride == 1));
  size_t column = 0;
  for (; column + kColumns <= c.columns; column += kColumns) add_dot_band<T, kColumns>(alpha, a, b, c, column);
  for (; column < c.columns; ++column) add_dot_band<T, 1>(alpha, a, b, c, column);
}

// a b − product, exactly.
template <class T>
HWY_INLINE hn::Vec<Wide<T>> product_error(T a, hn::Vec<Wide<T>> b, hn::Vec<Wide<T>> product) {
  constexpr Wide<T> d;
#if HWY_NATIVE_FMA
  return hn::MulSub(hn::Set(d, a), b, product);
#else
  T factors[kWidth<Wide<T>>], errors[kWidth<Wide<T>>];
  hn::StoreU(b, d, factors);
  hn::StoreU(product, d, errors);
  for (size_t lane = 0; lane < kWidth<Wide<T>>; ++lane) errors[lane] = std::fma(a, factors[lane], -errors[lane]);
  return hn::LoadU(d, errors);
#endif
}

// Each product is also the addend of a fused operation, so no compiler contracts it into the sum.
template <class T>
void add_compensated_product(const ConstView<T>& a, const ConstView<T>& b, const MatrixView<T>& c,
                             const MatrixView<T>& errors) {
  constexpr Wide<T> d;
  assert(b.column_stride == 1 && c.column_stride == 1 && errors.column_stride == 1);
  for (size_t column = 0; column < c.columns; column += kWidth<Wide<T>>) {
    const size_t count = std::min(kWidth<Wide<T>>, c.columns - column);
    for (size_t row = 0; row < c.rows; ++row) {
      auto sum = load_first(d, c.at(row, column), count);
      auto error = load_first(d, errors.at(row, column), count);
      for (size_t k = 0; k < a.columns; ++k) {
        const auto entries = load_first(d, b.at(k, column), count);
        const auto product = hn::Set(d, a(row, k)) * entries;
        const auto next = sum + product;
        const auto added = next - sum;  // Knuth's two-sum
        error = error + (((sum - (next - added)) + (product - added)) + product_error<T>(a(row, k), entries, product));
        sum = next;
      }
      store_first(d, sum, c.at(row, column), count);
      store_first(d, error, errors.at(row, column), count);
    }
  }
}

// From contiguous rows to contiguous columns, a line of each column at a time.
template <class T>
HWY_INLINE void copy_transposing(const ConstView<T>& from, const MatrixView<T>& to) {
  constexpr Wide<T> d;
  constexpr size_t kStep = kWidth<Wide<T>>;
  constexpr size_t kBlock = kBlockWidth<Wide<T>>;
  const size_t whole_rows = from.rows / kStep * kStep;
  const size_t whole_columns = from.columns / kBlock * kBlock;
  for (size_t row = 0; row < whole_rows; row += kStep) {
    const T* rows[kStep];
    LSQ_UNROLL
    for (size_t i = 0; i < kStep; ++i) rows[i] = from.at(row + i, 0);
    for (size_t column = 0; column < whole_columns; column += kBlock)
      transpose_blocks(d, rows, column, to.at(row, column), to.column_stride);
    for (size_t column = whole_columns; column < from.columns; ++column) {
      for (size_t i = 0; i < kStep; ++i) to(row + i, column) = rows[i][column];
    }
  }
  for (size_t row = whole_rows; row < from.rows; ++row) {
    for (size_t column = 0; column < from.columns; ++column) to(row, column) = from(row, column);
  }
}

template <class T>
HWY_INLINE void copy_rows(const ConstView<T>& from, const MatrixView<T>& to) {
  constexpr Wide<T> d;
  constexpr size_t kStep = kWidth<Wide<T>>;
  const size_t whole = from.columns / kStep * kStep;
  const size_t last = from.columns - whole;
  const T* in = from.data;
  T* out = to.data;
  for (size_t row = from.rows; row > 0; --row, in += from.row_stride, out += to.row_stride) {
    for (size_t k = 0; k < whole; k += kStep) hn::StoreU(hn::LoadU(d, in + k), d, out + k);
    if (last > 0) store_first(d, load_first(d, in + whole, last), out + whole, last);
  }
}

template <class T>
void copy_matrix(const ConstView<T>& from, const MatrixView<T>& to) {
  assert(from.rows == to.rows && from.columns == to.columns);
  if (from.empty()) return;
  if (from.column_stride == 1 && to.column_stride == 1) return copy_rows<T>(from, to);
  if (from.row_stride == 1 && to.row_stride == 1) return copy_rows<T>(from.transposed(), to.transposed());
  if (from.column_stride == 1) return copy_transposing<T>(from, to);
  copy_transposing<T>(from.transposed(), to.transposed());
}

template <class T>
ProductKernels<T> make_product_kernels() {
  return {add_product<T>, add_dot_products<T>, add_compensated_product<T>,
          copy_matrix<T>, kProductRows,        kProductVectors * kWidth<Wide<T>>};
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {

template <class T>
ProductKernels<T> product_kernels(Isa isa) {
  return LSQ_FOR_ISA(isa, make_product_kernels<T>)();
}

template ProductKernels<float> product_kernels(Isa);
template ProductKernels<double> product_kernels(Isa);

}  // namespace lsq
#endif
