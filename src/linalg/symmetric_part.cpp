#include "linalg/symmetric_part.hpp"

#include <cassert>
#include <cmath>
#include <limits>

#include "base/error.hpp"

namespace lsq {
namespace {

// Copies the entries above the diagonal into `upper`, and the mirror image of those below it into `lower`. Both get the
// diagonal. Returns whether each has anything else.
template <class S, class T>
std::pair<bool, bool> split_triangles(const BlockMatrix<S>& matrix, const BlockPattern& symmetric, T* upper, T* lower) {
  const BlockPattern& pattern = matrix.pattern();
  bool any_above = false;
  bool any_below = false;
  for (size_t row = 0; row < pattern.rows().count(); ++row) {
    for (size_t index = pattern.blocks().starts[row]; index < pattern.blocks().starts[row + 1]; ++index) {
      const size_t column = pattern.blocks().items[index];
      const size_t height = pattern.rows().size(row);
      const size_t width = pattern.rows().size(column);
      const size_t offset = symmetric.offset(symmetric.find(std::min(row, column), std::max(row, column)).value());
      const S* value = matrix.values() + pattern.offset(index);
      for (size_t j = 0; j < width; ++j) {
        for (size_t i = 0; i < height; ++i, ++value) {
          const auto side = static_cast<ptrdiff_t>(row == column ? i - j : row - column);
          any_above |= side < 0 && *value != 0;
          any_below |= side > 0 && *value != 0;
          if (side <= 0) upper[offset + j * height + i] = static_cast<T>(*value);
          if (side >= 0) lower[offset + i * width + j] = static_cast<T>(*value);
        }
      }
    }
  }
  return {any_above, any_below};
}

// Names the first entry in which the two triangles differ by more than rounding.
template <class T>
std::optional<std::string> find_asymmetry(const BlockMatrix<T>& upper, const T* lower, bool single) {
  const double noise = std::sqrt(single ? std::numeric_limits<float>::epsilon() : std::numeric_limits<T>::epsilon());
  const Blocking& blocks = upper.pattern().rows();
  std::vector<double> units(blocks.dimension());
  for (size_t block = 0; block < blocks.count(); ++block) {
    for (size_t i = 0; i < blocks.size(block); ++i) {
      units[blocks.start(block) + i] = std::sqrt(std::abs(upper.diagonal_block(block)[i * (blocks.size(block) + 1)]));
    }
  }
  std::optional<std::string> found;
  for_each_entry(upper.pattern(), [&](size_t row, size_t column, size_t offset) {
    if (found || std::abs(upper.values()[offset] - lower[offset]) <= noise * units[row] * units[column]) return;
    found = fmt::format("entry ({0}, {1}) is {2} but ({1}, {0}) is {3}", row, column, upper.values()[offset],
                        lower[offset]);
  });
  return found;
}

}  // namespace

BlockPattern symmetric_pattern(const BlockPattern& pattern) {
  const Lists<> mirrored = transposed(pattern.blocks(), pattern.rows().count());
  Lists<> upper;
  for (uint32_t row = 0; row < mirrored.count(); ++row) {
    const auto beyond = [&](std::span<const uint32_t> columns) {
      return std::span(std::ranges::upper_bound(columns, row), columns.end());
    };
    upper.items.push_back(row);
    std::ranges::set_union(beyond(pattern.blocks()[row]), beyond(mirrored[row]), std::back_inserter(upper.items));
    upper.close();
  }
  return {Form::symmetric, pattern.rows(), pattern.rows(), std::move(upper)};
}

bool is_symmetric(const Matrix& matrix) {
  if (matrix.rows() != matrix.columns()) return false;
  if (matrix.pattern().rows() != matrix.pattern().columns()) return is_symmetric(matrix.in_scalar_blocks());
  BlockMatrix<double> upper(std::make_shared<BlockPattern>(symmetric_pattern(matrix.pattern())), Isa::portable);
  upper.set_zero();
  Buffer<double> lower(upper.pattern().nonzeros(), 0);
  matrix.visit(
      [&](const auto& given) { return split_triangles(given, upper.pattern(), upper.values(), lower.data()); });
  return !find_asymmetry(upper, lower.data(), matrix.is_single());
}

template <class T>
void copy_symmetric(const Matrix& matrix, BlockMatrix<T>& symmetric) {
  const BlockPattern& pattern = symmetric.pattern();
  assert(pattern.form() == Form::symmetric && pattern.rows() == matrix.pattern().rows());
  symmetric.set_zero();
  Buffer<T> lower(pattern.nonzeros(), 0);
  const auto [any_above, any_below] = matrix.visit(
      [&](const auto& given) { return split_triangles(given, pattern, symmetric.values(), lower.data()); });
  if (any_above && any_below) {
    const std::optional<std::string> fault = find_asymmetry(symmetric, lower.data(), matrix.is_single());
    if (fault) fail(Fault::argument, "the matrix is not symmetric: {}", *fault);
  }
  if (!any_above) std::ranges::copy(lower, symmetric.values());
  // Diagonal blocks are stored whole.
  for (size_t block = 0; block < pattern.rows().count(); ++block) {
    const size_t size = pattern.rows().size(block);
    T* diagonal = symmetric.diagonal_block(block);
    for (size_t j = 0; j < size; ++j) {
      for (size_t i = 0; i < j; ++i) diagonal[i * size + j] = diagonal[j * size + i];
    }
  }
}

template void copy_symmetric(const Matrix&, BlockMatrix<float>&);
template void copy_symmetric(const Matrix&, BlockMatrix<double>&);

}  // namespace lsq
