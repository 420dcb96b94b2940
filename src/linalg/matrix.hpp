// A caller's matrix: blocks in either precision, and the way from the caller's array of values into them.
#pragma once

#include <cmath>
#include <limits>
#include <span>
#include <variant>

#include "linalg/blocks/block_matrix.hpp"
#include "linalg/dense/matrix_view.hpp"

namespace lsq {

// Calls body(row, column, offset) for each stored scalar, row after row and in ascending columns.
template <class Body>
void for_each_entry(const BlockPattern& pattern, const Body& body) {
  for (size_t block = 0; block < pattern.rows().count(); ++block) {
    const size_t height = pattern.rows().size(block);
    for (size_t i = 0; i < height; ++i) {
      for (size_t index = pattern.blocks().starts[block]; index < pattern.blocks().starts[block + 1]; ++index) {
        const size_t column = pattern.blocks().items[index];
        for (size_t j = 0; j < pattern.columns().size(column); ++j) {
          body(pattern.rows().start(block) + i, pattern.columns().start(column) + j,
               pattern.offset(index) + j * height + i);
        }
      }
    }
  }
}

// Calls body(first row, first column, block) for each stored block. The block is a view of its entries.
template <class Blocks, class Body>
void for_each_block(Blocks& matrix, const Body& body) {
  const BlockPattern& pattern = matrix.pattern();
  using View = MatrixView<std::remove_pointer_t<decltype(matrix.values())>>;
  for (size_t row = 0; row < pattern.rows().count(); ++row) {
    for (size_t index = pattern.blocks().starts[row]; index < pattern.blocks().starts[row + 1]; ++index) {
      const size_t column = pattern.blocks().items[index];
      body(pattern.rows().start(row), pattern.columns().start(column),
           View::column_major(matrix.values() + pattern.offset(index), pattern.rows().size(row),
                              pattern.columns().size(column)));
    }
  }
}

// Where the values of a caller's array go. Each function checks its indices.
struct Layout {
  static Layout dense(size_t rows, size_t columns);
  static Layout triplets(size_t rows, size_t columns, std::span<const int64_t> row_indices,
                         std::span<const int64_t> column_indices);
  static Layout compressed(const Blocking& rows, const Blocking& columns, bool by_columns, const int64_t* starts,
                           const int64_t* indices);

  std::shared_ptr<const BlockPattern> pattern;
  std::vector<size_t> offsets;  // for each of the caller's values, where it is added among those of the pattern
  bool is_dense = false;        // then the values are a row-major matrix, and there are no offsets
};

class Matrix {
 public:
  template <class S>
  Matrix(Layout layout, const S* values);

  const BlockPattern& pattern() const { return *shared_pattern(); }
  const std::shared_ptr<const BlockPattern>& shared_pattern() const;
  size_t rows() const { return pattern().rows().dimension(); }
  size_t columns() const { return pattern().columns().dimension(); }
  bool is_single() const { return blocks_.index() == 0; }

  // Calls body(BlockMatrix) in the matrix's own precision.
  template <class Body>
  decltype(auto) visit(const Body& body) const {
    return std::visit(body, blocks_);
  }

  template <class S>
  void set_values(size_t count, const S* values);

  template <class S>
  void apply(bool transpose, size_t count, const S* x, S* y) const;

  Matrix times(const Matrix& right) const;
  Matrix transposed() const;
  Matrix in_scalar_blocks() const;

 private:
  using Blocks = std::variant<BlockMatrix<float>, BlockMatrix<double>>;

  explicit Matrix(Blocks blocks) : blocks_(std::move(blocks)) {}
  Matrix in_double() const;

  Blocks blocks_;
  std::optional<Layout> layout_;  // a product or a transpose has none
};

// Whether every number is finite in the precision T.
template <class T, class S>
bool all_finite(const S* numbers, size_t count) {
  size_t faults = 0;  // a sum has no branch, and so runs in vectors
  for (size_t i = 0; i < count; ++i)
    faults += std::abs(static_cast<T>(numbers[i])) <= std::numeric_limits<T>::max() ? 0 : 1;
  return faults == 0;
}

// Copies numbers into the precision T, and refuses one that is not finite there.
template <class T, class S>
std::vector<T> finite_copy(const S* numbers, size_t count, const char* name);

}  // namespace lsq
