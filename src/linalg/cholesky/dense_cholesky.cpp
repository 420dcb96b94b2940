// Left-looking by blocks of columns. A block first takes the updates of all columns to its left, then its diagonal part
// is factored and the rows below are solved against that. Each entry is summed in an order fixed by the size alone.
#include "linalg/cholesky/dense_cholesky.hpp"

#include <algorithm>
#include <cmath>

#include "base/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/cholesky/dense_cholesky.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

// A tile of three vectors by this many columns fills the registers.
constexpr size_t kTileColumns = HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_NEON ? 8 : 4;
constexpr size_t kTileVectors = 3;

// C −= A[rows, from:to] A[columns, from:to]ᵀ for the tile C at (row, column). With `inverse_diagonal`, which needs
// to == column, it goes on to C ← C L⁻ᵀ for the diagonal tile L of those columns.
template <size_t Vectors, class T>
HWY_INLINE void update_tile(T* a, size_t row, size_t column, size_t from, size_t to, const T* inverse_diagonal) {
  constexpr Wide<T> d;
  constexpr size_t kHeight = kLanes<T>;
  T* rows[Vectors];
  hn::Vec<Wide<T>> tile[kTileColumns][Vectors];
  LSQ_UNROLL
  for (size_t v = 0; v < Vectors; ++v) {
    rows[v] = a + panel_offset<T>(row + v * kWidth<Wide<T>>, 0);
    LSQ_UNROLL
    for (size_t c = 0; c < kTileColumns; ++c) tile[c][v] = hn::Load(d, rows[v] + (column + c) * kHeight);
  }
  const T* columns = a + panel_offset<T>(column, 0);
  for (size_t k = from * kHeight; k < to * kHeight; k += kHeight) {
    hn::Vec<Wide<T>> left[Vectors];
    LSQ_UNROLL
    for (size_t v = 0; v < Vectors; ++v) left[v] = hn::Load(d, rows[v] + k);
    LSQ_UNROLL
    for (size_t c = 0; c < kTileColumns; ++c) {
      const auto right = hn::Set(d, columns[k + c]);
      LSQ_UNROLL
      for (size_t v = 0; v < Vectors; ++v) tile[c][v] = hn::NegMulAdd(left[v], right, tile[c][v]);
    }
  }
  LSQ_UNROLL
  for (size_t c = 0; c < kTileColumns; ++c) {
    LSQ_UNROLL
    for (size_t v = 0; v < Vectors; ++v) {
      if (inverse_diagonal != nullptr) {
        LSQ_UNROLL
        for (size_t k = 0; k < c; ++k) {
          tile[c][v] = hn::NegMulAdd(tile[k][v], hn::Set(d, columns[(column + k) * kHeight + c]), tile[c][v]);
        }
        tile[c][v] = tile[c][v] * hn::Set(d, inverse_diagonal[column + c]);
      }
      hn::Store(tile[c][v], d, rows[v] + (column + c) * kHeight);
    }
  }
}

// update_tile for the panel of columns at `column` and rows [row, end). With `inverse_diagonal`, `to` is ignored: each
// tile takes the columns from `from` up to its own.
template <class T>
void update_panel(T* a, size_t row, size_t end, size_t column, size_t from, size_t to, const T* inverse_diagonal) {
  constexpr size_t kStep = kWidth<Wide<T>>;
  for (size_t first = column; first < column + kLanes<T>; first += kTileColumns) {
    const size_t last = inverse_diagonal != nullptr ? first : to;
    size_t i = row;
    for (; i + kTileVectors * kStep <= end; i += kTileVectors * kStep) {
      update_tile<kTileVectors>(a, i, first, from, last, inverse_diagonal);
    }
    for (; i < end; i += kStep) update_tile<1>(a, i, first, from, last, inverse_diagonal);
  }
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {
namespace {

constexpr size_t kBlockColumns = 96;
constexpr size_t kTaskRows = 48;  // whole tiles and whole panels on every instruction set
constexpr size_t kDepth = 384;    // columns per update, so that its operands stay in the second-level cache

// The unblocked factorization of one square of kLanes<T> columns.
template <class T>
bool factor_square(T* square, T* inverse_diagonal) {
  constexpr size_t kSize = kLanes<T>;
  for (size_t j = 0; j < kSize; ++j) {
    T* column = square + j * kSize;
    if (!(column[j] > 0) || !std::isfinite(column[j])) return false;
    inverse_diagonal[j] = 1 / std::sqrt(column[j]);
    for (size_t i = j; i < kSize; ++i) column[i] *= inverse_diagonal[j];
    for (size_t k = j + 1; k < kSize; ++k) {
      for (size_t i = k; i < kSize; ++i) square[k * kSize + i] -= column[i] * column[k];
    }
  }
  return true;
}

}  // namespace

template <class T>
DenseCholesky<T>::DenseCholesky(size_t size, Isa isa)
    : size_(size),
      padded_size_(round_up(size, kLanes<T>)),
      isa_(isa),
      entries_(panel_offset<T>(padded_size_, 0)),
      inverse_diagonal_(padded_size_) {}

template <class T>
void DenseCholesky<T>::set_zero() {
  entries_.fill(0);
  for (size_t i = size_; i < padded_size_; ++i) lower(i, i) = 1;
}

template <class T>
bool DenseCholesky<T>::factor(Threads& threads) {
  constexpr size_t kHeight = kLanes<T>;
  const auto update = LSQ_FOR_ISA(isa_, update_panel<T>);
  T* a = entries_.data();
  T* inverse = inverse_diagonal_.data();
  const auto for_rows_from = [&](size_t first, const auto& body) {
    threads.run(ceil_div(padded_size_ - first, kTaskRows), [&](size_t task, size_t /*worker*/) {
      const size_t row = first + task * kTaskRows;
      body(row, std::min(row + kTaskRows, padded_size_));
    });
  };
  for (size_t block = 0; block < padded_size_; block += kBlockColumns) {
    const size_t block_end = std::min(block + kBlockColumns, padded_size_);
    if (block > 0) {
      for_rows_from(block, [&](size_t row, size_t end) {
        for (size_t from = 0; from < block; from += kDepth) {
          for (size_t column = block; column < std::min(block_end, end); column += kHeight) {
            update(a, std::max(row, column), end, column, from, std::min(from + kDepth, block), nullptr);
          }
        }
      });
    }
    for (size_t column = block; column < block_end; column += kHeight) {
      update(a, column, column + kHeight, column, block, column, nullptr);
      if (!factor_square(&lower(column, column), inverse + column)) return false;
      update(a, column + kHeight, block_end, column, block, column, inverse);
    }
    for_rows_from(block_end, [&](size_t row, size_t end) {
      for (size_t column = block; column < block_end; column += kHeight) {
        update(a, row, end, column, block, column, inverse);
      }
    });
  }
  return true;
}

template <class T>
void DenseCholesky<T>::solve(T* b) const {
  constexpr size_t kHeight = kLanes<T>;
  for (size_t first = 0; first < size_; first += kHeight) {
    const T* panel = &entries_[panel_offset<T>(first, 0)];
    T known[kHeight] = {};
    for (size_t k = 0; k < first; ++k) {
      for (size_t i = 0; i < kHeight; ++i) known[i] += panel[k * kHeight + i] * b[k];
    }
    for (size_t j = first; j < std::min(first + kHeight, size_); ++j) {
      b[j] = (b[j] - known[j - first]) * inverse_diagonal_[j];
      for (size_t i = j - first + 1; i < kHeight; ++i) known[i] += panel[j * kHeight + i] * b[j];
    }
  }
  for (size_t end = padded_size_; end > 0; end -= kHeight) {
    const size_t first = end - kHeight;
    const T* panel = &entries_[panel_offset<T>(first, 0)];
    T solved[kHeight] = {};
    const auto dot = [&](size_t column, size_t from) {
      T sum = 0;
      for (size_t i = from; i < kHeight; ++i) sum += panel[column * kHeight + i] * solved[i];
      return sum;
    };
    for (size_t j = std::min(end, size_); j-- > first;) {
      b[j] = solved[j - first] = (b[j] - dot(j, j - first + 1)) * inverse_diagonal_[j];
    }
    for (size_t k = 0; k < first; ++k) b[k] -= dot(k, 0);
  }
}

template class DenseCholesky<float>;
template class DenseCholesky<double>;

}  // namespace lsq
#endif
