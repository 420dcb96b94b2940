// Dense matrices in either storage order, and views of their blocks.
#pragma once

#include <cassert>
#include <type_traits>

#include "base/buffer.hpp"

namespace lsq {

// Entry (i, j) lies at data[i row_stride + j column_stride]. One of the strides is 1.
template <class T>
struct MatrixView {
  T* data = nullptr;
  size_t rows = 0, columns = 0;
  size_t row_stride = 1, column_stride = 1;

  static MatrixView row_major(T* data, size_t rows, size_t columns) { return {data, rows, columns, columns, 1}; }
  static MatrixView column_major(T* data, size_t rows, size_t columns) { return {data, rows, columns, 1, rows}; }

  operator MatrixView<const T>() const requires(!std::is_const_v<T>) {
    return {data, rows, columns, row_stride, column_stride};
  }

  bool empty() const { return rows == 0 || columns == 0; }
  T* at(size_t row, size_t column) const { return data + row * row_stride + column * column_stride; }
  T& operator()(size_t row, size_t column) const {
    assert(row < rows && column < columns);
    return *at(row, column);
  }

  MatrixView transposed() const { return {data, columns, rows, column_stride, row_stride}; }
  MatrixView block(size_t row, size_t column, size_t height, size_t width) const {
    assert(row + height <= rows && column + width <= columns);
    return {height == 0 || width == 0 ? data : at(row, column), height, width, row_stride, column_stride};
  }
  MatrixView row_range(size_t first, size_t count) const { return block(first, 0, count, columns); }
  MatrixView column_range(size_t first, size_t count) const { return block(0, first, rows, count); }
  MatrixView from(size_t row, size_t column) const { return block(row, column, rows - row, columns - column); }

  void fill(T value) const {
    if (column_stride != 1 || (row_stride == 1 && rows > columns)) {
      for (size_t j = 0; j < columns && rows > 0; ++j) std::fill_n(at(0, j), rows, value);
    } else {
      for (size_t i = 0; i < rows && columns > 0; ++i) std::fill_n(at(i, 0), columns, value);
    }
  }
};

// As a parameter it takes a view of mutable entries too, since T is not deduced from it.
template <class T>
using ConstView = MatrixView<const std::type_identity_t<T>>;

// Column-major, and each column starts a cache line. It keeps its memory from one shape to the next.
template <class T>
class DenseMatrix {
 public:
  DenseMatrix() = default;
  DenseMatrix(size_t rows, size_t columns) { reshape(rows, columns); }

  // The entries are unspecified afterwards.
  MatrixView<T> reshape(size_t rows, size_t columns) {
    // At a multiple of this distance, the entries of a row would crowd into a few sets of the cache.
    constexpr size_t kCrowdedPitch = 16 * kLanes<T>;
    rows_ = rows;
    columns_ = columns;
    pitch_ = round_up(std::max<size_t>(rows, 1), kLanes<T>);
    if (pitch_ % kCrowdedPitch == 0) pitch_ += kLanes<T>;
    entries_.ensure(pitch_ * columns);
    return view();
  }

  MatrixView<T> reshape_to_zeros(size_t rows, size_t columns) {
    reshape(rows, columns);
    std::fill_n(entries_.data(), pitch_ * columns, T{0});
    return view();
  }

  size_t rows() const { return rows_; }
  size_t columns() const { return columns_; }
  MatrixView<T> view() { return {entries_.data(), rows_, columns_, 1, pitch_}; }
  MatrixView<const T> view() const { return {entries_.data(), rows_, columns_, 1, pitch_}; }

 private:
  size_t rows_ = 0, columns_ = 0, pitch_ = 1;
  Buffer<T> entries_;
};

}  // namespace lsq
