#include "linalg/matrix.hpp"

#include <cassert>
#include <cmath>

#include "base/error.hpp"
#include "base/memory_limit.hpp"
#include "linalg/dense/product_kernels.hpp"

namespace lsq {
namespace {

constexpr size_t kDenseBlock = 48;  // whole vectors on any CPU, and small enough to stay in cache

struct Position {
  uint32_t row, column;
};

uint32_t checked_index(int64_t index, size_t count, size_t entry, const char* what) {
  require(index >= 0 && static_cast<size_t>(index) < count,
          "entry {} has the {} index {}, but there are {}, numbered from 0", entry, what, index, count);
  return static_cast<uint32_t>(index);
}

// For row-major blocks of one shape, in any order. Blocks at the same position share their offsets, and so add up.
Layout layout_of(const Blocking& rows, const Blocking& columns, std::span<const Position> blocks) {
  constexpr double kBytesPerRow = 32;  // or column, in the lists and blockings
  require_memory(kBytesPerRow * static_cast<double>(rows.count() + columns.count()),
                 "a matrix of so many rows and columns");
  Lists<> given = Lists<>::gather(rows.count(), [&](const auto& put) {
    for (const Position block : blocks) put(block.row, block.column);
  });
  Lists<> stored;
  for (size_t row = 0; row < rows.count(); ++row) {
    std::ranges::sort(given[row]);
    std::ranges::unique_copy(given[row], std::back_inserter(stored.items));
    stored.close();
  }
  Layout layout{std::make_shared<BlockPattern>(Form::general, rows, columns, std::move(stored))};
  const size_t height = rows.largest();
  const size_t width = columns.largest();
  require_memory(static_cast<double>(blocks.size()) * static_cast<double>(height * width) * sizeof(size_t),
                 "the matrix");
  layout.offsets.reserve(blocks.size() * height * width);
  for (const Position block : blocks) {
    const size_t offset = layout.pattern->offset(layout.pattern->find(block.row, block.column).value());
    for (size_t i = 0; i < height; ++i) {
      for (size_t j = 0; j < width; ++j) layout.offsets.push_back(offset + j * height + i);
    }
  }
  return layout;
}

size_t value_count(const Layout& layout) {
  return layout.is_dense ? layout.pattern->nonzeros() : layout.offsets.size();
}

template <class T, class S>
void require_finite(const S* numbers, size_t count, const char* name) {
  require(numbers != nullptr || count == 0, "{} is NULL", name);
  if (all_finite<T>(numbers, count)) return;
  for (size_t i = 0; i < count; ++i) {
    require(std::isfinite(static_cast<T>(numbers[i])), "entry {} of {} is {}, which is not finite in this precision", i,
            name, numbers[i]);
  }
}

// From a row-major array.
template <class S, class T>
void copy_dense(const S* values, BlockMatrix<T>& blocks) {
  const BlockPattern& pattern = blocks.pattern();
  const auto all = MatrixView<const S>::row_major(values, pattern.rows().dimension(), pattern.columns().dimension());
  const ProductKernels<T> kernels = product_kernels<T>(blocks.isa());
  for_each_block(blocks, [&](size_t row, size_t column, MatrixView<T> block) {
    convert(kernels, all.block(row, column, block.rows, block.columns), block);
  });
}

}  // namespace

Layout Layout::dense(size_t rows, size_t columns) {
  require_memory(static_cast<double>(rows) * static_cast<double>(columns) * 2 * sizeof(double), "the dense matrix");
  const auto cut = [](size_t scalars) {
    Blocking blocks(scalars / kDenseBlock, kDenseBlock);
    if (scalars % kDenseBlock != 0) blocks.append(1, scalars % kDenseBlock);
    return blocks;
  };
  Lists<> stored;
  for (size_t row = 0; row < rows; row += kDenseBlock) {
    for (uint32_t column = 0; column * kDenseBlock < columns; ++column) stored.items.push_back(column);
    stored.close();
  }
  return {std::make_shared<BlockPattern>(Form::general, cut(rows), cut(columns), std::move(stored)), {}, true};
}

Layout Layout::triplets(size_t rows, size_t columns, std::span<const int64_t> row_indices,
                        std::span<const int64_t> column_indices) {
  std::vector<Position> entries(row_indices.size());
  for (size_t k = 0; k < entries.size(); ++k) {
    entries[k] = {checked_index(row_indices[k], rows, k, "row"),
                  checked_index(column_indices[k], columns, k, "column")};
  }
  return layout_of({rows, 1}, {columns, 1}, entries);
}

Layout Layout::compressed(const Blocking& rows, const Blocking& columns, bool by_columns, const int64_t* starts,
                          const int64_t* indices) {
  const size_t lists = (by_columns ? columns : rows).count();
  require(starts[0] == 0, "starts[0] is {}, but must be 0", starts[0]);
  for (size_t list = 0; list < lists; ++list) {
    require(starts[list + 1] >= starts[list], "starts[{}] is {}, less than the one before", list + 1, starts[list + 1]);
  }
  require(indices != nullptr || starts[lists] == 0, "indices is NULL");
  require_memory(static_cast<double>(starts[lists]) * 2 * sizeof(double), "the matrix");
  std::vector<Position> entries;
  entries.reserve(static_cast<size_t>(starts[lists]));
  for (uint32_t list = 0; list < lists; ++list) {
    for (size_t k = entries.size(); k < static_cast<size_t>(starts[list + 1]); ++k) {
      if (by_columns) {
        entries.push_back({checked_index(indices[k], rows.count(), k, "row"), list});
      } else {
        entries.push_back({list, checked_index(indices[k], columns.count(), k, "column")});
      }
    }
  }
  return layout_of(rows, columns, entries);
}

template <class T, class S>
std::vector<T> finite_copy(const S* numbers, size_t count, const char* name) {
  require_finite<T>(numbers, count, name);
  return {numbers, numbers + count};
}

template <class S>
Matrix::Matrix(Layout layout, const S* values)
    : blocks_(BlockMatrix<S>(layout.pattern, supported_isas().front())), layout_(std::move(layout)) {
  assert(std::ranges::all_of(layout_->offsets, [&](size_t offset) { return offset < pattern().nonzeros(); }));
  set_values(value_count(*layout_), values);
}

const std::shared_ptr<const BlockPattern>& Matrix::shared_pattern() const {
  return visit([](const auto& blocks) -> const auto& { return blocks.shared_pattern(); });
}

template <class S>
void Matrix::set_values(size_t count, const S* values) {
  require(layout_.has_value(), "a product or a transpose has no array of values to replace");
  require(count == value_count(*layout_), "count is {}, but the matrix was made from {} values", count,
          value_count(*layout_));
  std::visit(
      [&]<class T>(BlockMatrix<T>& blocks) {
        require_finite<T>(values, count, "values");
        if (layout_->is_dense) return copy_dense(values, blocks);
        blocks.set_zero();
        for (size_t i = 0; i < count; ++i) blocks.values()[layout_->offsets[i]] += static_cast<T>(values[i]);
      },
      blocks_);
}

template <class S>
void Matrix::apply(bool transpose, size_t count, const S* x, S* y) const {
  const size_t from = transpose ? rows() : columns();
  const size_t to = transpose ? columns() : rows();
  require((x != nullptr || count * from == 0) && (y != nullptr || count * to == 0), "x or y is NULL");
  const bool apart = std::less_equal<const S*>()(x + count * from, y) || std::less_equal<const S*>()(y + count * to, x);
  visit([&]<class T>(const BlockMatrix<T>& blocks) {
    const auto run = [&](const T* in, T* out) {
      for (size_t k = 0; k < count; ++k) blocks.multiply(in + k * from, out + k * to, transpose);
    };
    if constexpr (std::is_same_v<T, S>) {
      if (apart) return run(x, y);
    }
    // In another precision, or where x and y overlap, both are copied.
    std::vector<T> out(count * to);
    run(std::vector<T>(x, x + count * from).data(), out.data());
    std::ranges::copy(out, y);
  });
}

// Operands whose blocks do not match are multiplied by scalars, and those of mixed precision in double.
Matrix Matrix::times(const Matrix& right) const {
  require(columns() == right.rows(), "a matrix of {} columns cannot multiply one of {} rows", columns(), right.rows());
  if (pattern().columns() != right.pattern().rows()) return in_scalar_blocks().times(right.in_scalar_blocks());
  if (is_single() != right.is_single()) return is_single() ? in_double().times(right) : times(right.in_double());
  return visit(
      [&]<class T>(const BlockMatrix<T>& left) { return Matrix(left.times(std::get<BlockMatrix<T>>(right.blocks_))); });
}

Matrix Matrix::transposed() const {
  return visit([](const auto& blocks) { return Matrix(blocks.transposed()); });
}

Matrix Matrix::in_double() const {
  const auto& single = std::get<BlockMatrix<float>>(blocks_);
  BlockMatrix<double> twice(single.shared_pattern(), single.isa());
  std::copy_n(single.values(), pattern().nonzeros(), twice.values());
  return Matrix(std::move(twice));
}

Matrix Matrix::in_scalar_blocks() const {
  Lists<> stored = Lists<>::gather(rows(), [&](const auto& put) {
    for_each_entry(pattern(),
                   [&](size_t row, size_t column, size_t /*offset*/) { put(row, static_cast<uint32_t>(column)); });
  });
  const auto by_scalars =
      std::make_shared<BlockPattern>(Form::general, Blocking(rows(), 1), Blocking(columns(), 1), std::move(stored));
  return visit([&]<class T>(const BlockMatrix<T>& blocks) {
    BlockMatrix<T> result(by_scalars, blocks.isa());
    T* out = result.values();
    for_each_entry(pattern(),
                   [&](size_t /*row*/, size_t /*column*/, size_t offset) { *out++ = blocks.values()[offset]; });
    return Matrix(std::move(result));
  });
}

template Matrix::Matrix(Layout, const float*);
template Matrix::Matrix(Layout, const double*);
template void Matrix::set_values(size_t, const float*);
template void Matrix::set_values(size_t, const double*);
template void Matrix::apply(bool, size_t, const float*, float*) const;
template void Matrix::apply(bool, size_t, const double*, double*) const;
template std::vector<float> finite_copy(const float*, size_t, const char*);
template std::vector<float> finite_copy(const double*, size_t, const char*);
template std::vector<double> finite_copy(const float*, size_t, const char*);
template std::vector<double> finite_copy(const double*, size_t, const char*);

}  // namespace lsq
