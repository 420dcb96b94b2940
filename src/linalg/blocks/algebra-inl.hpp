// Linear algebra over linalg/blocks/shapes.hpp. Each operation is written for a scalar and for a matrix of anything,
// under the paper's four rules:
//
//  1. factors keep their order;
//  2. a scalar is added to a matrix along its diagonal;
//  3. a transposition reaches every element;
//  4. a division is a product with an inverse.
#if defined(LSQ_BLOCKS_ALGEBRA_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef LSQ_BLOCKS_ALGEBRA_INL
#undef LSQ_BLOCKS_ALGEBRA_INL
#else
#define LSQ_BLOCKS_ALGEBRA_INL
#endif

#include <algorithm>
#include <cmath>

#include "base/buffer.hpp"
#include "linalg/blocks/shapes.hpp"
#include "linalg/blocks/small_product-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

template <class Shape>
inline constexpr bool kIsScalar = std::is_same_v<Shape, shapes::Scalar>;

// Whether a shape is a dense matrix of scalars, and its sizes where they are fixed.
template <class Shape>
struct AsBlock : std::false_type {
  static constexpr size_t kRows = kDynamic, kColumns = kDynamic;
};
template <size_t Rows, size_t Columns>
struct AsBlock<shapes::Block<Rows, Columns>> : std::true_type {
  static constexpr size_t kRows = Rows, kColumns = Columns;
};

template <Into How, class T>
HWY_INLINE void put(T product, T* destination) {
  if constexpr (How == Into::assign) *destination = product;
  if constexpr (How == Into::add) *destination = *destination + product;
  if constexpr (How == Into::subtract) *destination = *destination - product;
}

// Assigns, adds or subtracts A x, or Aᵀ x, to y. A block above the diagonal of a symmetric A acts twice: as itself,
// and as its mirror image.
template <Into How, bool Transpose, class Shape, class T>
HWY_INLINE void multiply_vector(const Shape& shape, const T* a, const T* x, T* y) {
  if constexpr (kIsScalar<Shape>) {
    put<How>(*a * *x, y);
  } else if constexpr (AsBlock<Shape>::value && Transpose) {
    multiply_small<How, 1, AsBlock<Shape>::kColumns, T>(
        {1, shape.columns(), shape.rows(), x, 1, a, 1, shape.rows(), y});
  } else if constexpr (AsBlock<Shape>::value) {
    multiply_small<How, AsBlock<Shape>::kRows, 1, T>({shape.rows(), 1, shape.columns(), a, shape.rows(), x, 1, 0, y});
  } else {
    constexpr Into kHow = How == Into::assign ? Into::add : How;
    if (How == Into::assign) std::fill_n(y, Transpose ? shape.width() : shape.height(), T{0});
    // A row of fixed blocks is summed in registers.
    constexpr size_t kHeight = AsBlock<decltype(shape.element)>::kRows;
    constexpr bool kInRegisters = kHeight != kDynamic && !Transpose;
    // Only blocks of several cache lines are worth a prefetch.
    constexpr size_t kLeastPrefetchedHeight = 5;
    constexpr size_t kBlocksAhead = 4;
    for (size_t i = 0, rows = shape.rows(); i < rows; ++i) {
      [[maybe_unused]] T sums[kInRegisters ? kHeight : 1];
      if constexpr (kInRegisters) copy_small<kHeight>(y + i * kHeight, sums);
      for (size_t k = shape.begin(i), end = shape.end(i); k < end; ++k) {
        const auto block = shape.block(i, k);
        if (kHeight >= kLeastPrefetchedHeight)
          prefetch(a + block.offset + kBlocksAhead * block.shape.size(), block.shape.size() - 1);
        const bool mirrored = Shape::kForm == Form::symmetric && block.row != block.column;
        if (!Transpose || mirrored)
          multiply_vector<kHow, false>(block.shape, a + block.offset, x + block.column,
                                       kInRegisters ? sums : y + block.row);
        if (Transpose || mirrored)
          multiply_vector<kHow, true>(block.shape, a + block.offset, x + block.row, y + block.column);
      }
      if constexpr (kInRegisters) copy_small<kHeight>(sums, y + i * kHeight);
    }
  }
}

// Assigns, adds or subtracts A B to C, for dense A and B.
template <Into How, Slack Past = Slack::none, class Left, class Right, class T>
HWY_INLINE void multiply_dense(const Left& left, const T* a, const Right& right, const T* b, T* c) {
  if constexpr (kIsScalar<Left>) {
    put<How>(*a * *b, c);
  } else if constexpr (Past == Slack::some && kFitsOneShort<T, AsBlock<Left>::kRows> &&
                       AsBlock<Right>::kColumns != kDynamic) {
    multiply_one_short<How, AsBlock<Left>::kRows, AsBlock<Left>::kColumns, AsBlock<Right>::kColumns>(a, b, c);
  } else if constexpr (AsBlock<Left>::value) {
    multiply_small<How, AsBlock<Left>::kRows, AsBlock<Right>::kColumns, T>(
        {left.rows(), right.columns(), left.columns(), a, left.rows(), b, 1, right.rows(), c});
  } else {
    constexpr Into kHow = How == Into::assign ? Into::add : How;
    const size_t size = left.element.height() * right.element.width();
    if (How == Into::assign) std::fill_n(c, left.height() * right.width(), T{0});
    for (size_t j = 0; j < right.columns(); ++j) {
      for (size_t i = 0; i < left.rows(); ++i, c += size) {
        for (size_t k = 0; k < left.columns(); ++k) {
          multiply_dense<kHow>(left.element, a + left.block(i, k).offset, right.element, b + right.block(k, j).offset,
                               c);
        }
      }
    }
  }
}

// C = A B for sparse matrices of dense elements, row by row (Gustavson). `offsets` is scratch with an entry per column
// of C.
template <class Left, class Right, class Result, class T>
void multiply_sparse(const Left& left, const T* a, const Right& right, const T* b, const Result& result, T* c,
                     size_t* offsets) {
  for (size_t i = 0; i < left.rows(); ++i) {
    for (size_t k = result.begin(i); k < result.end(i); ++k) {
      const auto block = result.block(i, k);
      offsets[result.column(k)] = block.offset;
      std::fill_n(c + block.offset, block.shape.size(), T{0});
    }
    for (size_t k = left.begin(i); k < left.end(i); ++k) {
      const auto factor = left.block(i, k);
      const size_t inner = left.column(k);
      for (size_t l = right.begin(inner), end = right.end(inner); l < end; ++l) {
        const auto block = right.block(inner, l);
        multiply_dense<Into::add>(factor.shape, a + factor.offset, block.shape, b + block.offset,
                                  c + offsets[right.column(l)]);
      }
    }
  }
}

// Writes Aᵀ, of the shape shape.transposed(), for a dense A.
template <class Shape, class T>
HWY_INLINE void transpose_dense(const Shape& shape, const T* HWY_RESTRICT a, T* HWY_RESTRICT out) {
  if constexpr (kIsScalar<Shape>) {
    *out = *a;
  } else {
    LSQ_UNROLL
    for (size_t i = 0, rows = shape.rows(); i < rows; ++i) {
      for (size_t j = 0; j < shape.columns(); ++j, out += shape.element.size()) {
        transpose_dense(shape.element, a + shape.block(i, j).offset, out);
      }
    }
  }
}

// Writes Aᵀ for a sparse A of dense elements. `result` has the transposed pattern.
template <class Shape, class Result, class T>
void transpose_sparse(const Shape& shape, const T* a, const Result& result, T* out) {
  LongVector<size_t> next = result.pattern->blocks().starts;
  for (size_t i = 0; i < shape.rows(); ++i) {
    for (size_t k = shape.begin(i); k < shape.end(i); ++k) {
      const auto block = shape.block(i, k);
      const size_t column = shape.column(k);
      transpose_dense(block.shape, a + block.offset, out + result.block(column, next[column]).offset);
      ++next[column];
    }
  }
}

// A += diag(damping), for a square A that stores its diagonal.
template <class Shape, class T>
HWY_INLINE void add_diagonal(const Shape& shape, T* a, const T* damping) {
  if constexpr (kIsScalar<Shape>) {
    *a += *damping;
  } else {
    for (size_t i = 0; i < shape.rows(); ++i) {
      const auto block = shape.block(i, shape.begin(i) + (Shape::kForm == Form::general ? i : 0));
      add_diagonal(block.shape, a + block.offset, damping + block.row);
    }
  }
}

// A ← A⁻¹ for a dense or diagonal A, by Gauss-Jordan elimination. False unless A is positive definite. `scratch` is as
// large as one dense matrix within A. Step k exchanges the pivot P = A(k, k) in place:
//
//     [ P  B ]      [  P⁻¹      P⁻¹ B       ]
//     [ C  D ]  →   [ −C P⁻¹    D − C P⁻¹ B ]
template <class Shape, class T>
HWY_INLINE bool invert(const Shape& shape, T* a, [[maybe_unused]] T* scratch) {
  if constexpr (kIsScalar<Shape>) {
    *a = 1 / *a;
    return *a > 0 && std::isfinite(*a);
  } else if constexpr (Shape::kForm == Form::diagonal) {
    for (size_t i = 0; i < shape.rows(); ++i) {
      const auto block = shape.block(i, i);
      if (!invert(block.shape, a + block.offset, scratch)) return false;
    }
    return true;
  } else {
    const auto& element = shape.element;
    const size_t size = element.size();
    const size_t count = shape.rows();
    T scalar_copy;
    T* copy = kIsScalar<decltype(shape.element)> ? &scalar_copy : scratch;
    LSQ_UNROLL
    for (size_t k = 0; k < count; ++k) {
      T* column = a + k * count * size;
      T* pivot = column + k * size;
      if (!invert(element, pivot, scratch)) return false;
      for (size_t j = 0; j < count; ++j) {
        if (j == k) continue;
        T* other = a + j * count * size;
        multiply_dense<Into::assign>(element, pivot, element, other + k * size, copy);
        for (size_t i = 0; i < count; ++i)
          multiply_dense<Into::subtract>(element, column + i * size, element, copy, other + i * size);
        std::copy_n(copy, size, other + k * size);
      }
      for (size_t i = 0; i < count; ++i) {
        if (i == k) continue;
        std::copy_n(column + i * size, size, copy);
        std::fill_n(column + i * size, size, T{0});
        multiply_dense<Into::subtract>(element, copy, element, pivot, column + i * size);
      }
    }
    return true;
  }
}

// Table<Element>::kernels() for square blocks of `size`: compiled ones if it is among `Sizes`, else those for any
// sizes.
template <template <class, class> class Table, class T, size_t... Sizes>
auto look_up_kernels([[maybe_unused]] size_t size) {
  auto found = Table<T, shapes::Ragged>::kernels();
  if constexpr (kFixedSizes) {
    constexpr size_t kSizes[] = {Sizes...};
    const decltype(found) compiled[] = {Table<T, shapes::Block<Sizes>>::kernels()...};
    for (size_t i = 0; i < sizeof...(Sizes); ++i) {
      if (kSizes[i] == size) found = compiled[i];
    }
  }
  return found;
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
