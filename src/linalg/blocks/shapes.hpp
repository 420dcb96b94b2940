// Recursive matrix types (Rückert and Stamminger, "An Efficient Solution to Structured Optimization Problems using
// Recursive Matrices"). A *shape* says how a flat array of scalars is read as a matrix of elements, and an element is a
// scalar or a shape again:
//
//     Symmetric<Block<6>>             the normal equations of a pose graph
//     Diagonal<Ragged>                a block Jacobi preconditioner over variables of several sizes
//     Sparse<Dense<Block<2, 3>, 2, 2>>
//
// Every shape has a height, a width and a size in scalars. All but Scalar have rows() of blocks, those of row i being
// block(i, k) for k from begin(i) to end(i). linalg/blocks/algebra-inl.hpp writes each operation once over that.
#pragma once

#include <type_traits>

#include "linalg/blocks/pattern.hpp"

namespace lsq::shapes {

struct Scalar {
  static constexpr size_t height() { return 1; }
  static constexpr size_t width() { return 1; }
  static constexpr size_t size() { return 1; }
  Scalar transposed() const { return *this; }
};

// An element, and the first row, column and value that it takes in its matrix.
template <class Element>
struct BlockRef {
  Element shape;
  size_t row, column, offset;
};

// Column-major. Either count may be kDynamic.
template <class Element, size_t Rows, size_t Columns>
struct Dense {
  static constexpr Form kForm = Form::general;
  size_t dynamic_rows = Rows, dynamic_columns = Columns;
  [[no_unique_address]] Element element{};

  size_t rows() const { return extent<Rows>(dynamic_rows); }
  size_t columns() const { return extent<Columns>(dynamic_columns); }
  size_t height() const { return rows() * element.height(); }
  size_t width() const { return columns() * element.width(); }
  size_t size() const { return rows() * columns() * element.size(); }
  static size_t begin(size_t /*row*/) { return 0; }
  size_t end(size_t /*row*/) const { return columns(); }
  BlockRef<Element> block(size_t row, size_t column) const {
    return {element, row * element.height(), column * element.width(), (column * rows() + row) * element.size()};
  }
  auto transposed() const {
    return Dense<decltype(element.transposed()), Columns, Rows>{columns(), rows(), element.transposed()};
  }
};

template <size_t Rows, size_t Columns = Rows>
using Block = Dense<Scalar, Rows, Columns>;

// As an element: blocks whose sizes the pattern gives one by one.
struct Ragged {};

// The blocks of a BlockPattern.
template <class Element, Form Kind>
struct Patterned {
  static constexpr Form kForm = Kind;
  static constexpr bool kRagged = std::is_same_v<Element, Ragged>;
  const BlockPattern* pattern;
  [[no_unique_address]] Element element{};
  const size_t* starts = pattern->blocks().starts.data();  // copies, which stay in registers while values are stored
  const uint32_t* columns = pattern->blocks().items.data();

  size_t rows() const { return pattern->rows().count(); }
  size_t height() const {
    return scalars_in(pattern->rows(), [](const auto& one) { return one.height(); });
  }
  size_t width() const {
    return scalars_in(pattern->columns(), [](const auto& one) { return one.width(); });
  }
  size_t size() const {
    if constexpr (kRagged) {
      return pattern->nonzeros();
    } else {
      return pattern->block_count() * element.size();
    }
  }
  size_t begin(size_t row) const { return Kind == Form::diagonal ? row : starts[row]; }
  size_t end(size_t row) const { return begin(row + 1); }
  size_t column(size_t k) const { return Kind == Form::diagonal ? k : columns[k]; }
  auto block(size_t row, size_t k) const {
    if constexpr (kRagged) {
      return BlockRef<Block<kDynamic>>{{pattern->rows().size(row), pattern->columns().size(column(k))},
                                       pattern->rows().start(row),
                                       pattern->columns().start(column(k)),
                                       pattern->offset(k)};
    } else {
      return BlockRef<Element>{element, row * element.height(), column(k) * element.width(), k * element.size()};
    }
  }

 private:
  template <class Measure>
  size_t scalars_in(const Blocking& blocks, const Measure& measure) const {
    if constexpr (kRagged) {
      return blocks.dimension();
    } else {
      return blocks.count() * measure(element);
    }
  }
};

template <class Element>
using Sparse = Patterned<Element, Form::general>;
template <class Element>
using Symmetric = Patterned<Element, Form::symmetric>;
template <class Element>
using Diagonal = Patterned<Element, Form::diagonal>;

}  // namespace lsq::shapes
