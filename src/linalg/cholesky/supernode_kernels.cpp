// The dense kernels of the supernodal Cholesky factorization, which do the work of BLAS's syrk, gemm and trsm and of
// LAPACK's potrf. All products come from one micro-kernel, Tile. Scatter subtracts a tile from another supernode, and
// InPlace from the same one.
#include "linalg/cholesky/supernode.hpp"

#include <cassert>
#include <cmath>

#include "base/dispatch.hpp"
#include "linalg/alignment.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/cholesky/supernode_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

// A tile of three vectors by this many columns fills the registers.
constexpr size_t kTileColumns = HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_NEON ? 8 : 4;
constexpr size_t kTileVectors = 3;

// How many lines ahead the triangular solves prefetch. They read L once, in the order in which it is stored.
constexpr size_t kSolvePrefetchLines = 48;

// The micro-kernel. For a supernode S it holds, in registers,
//
//     S[row : row + Vectors vectors, 0 : depth]  S[column : column + count, 0 : depth]ᵀ
//
// `count` is Columns or one less, and then the last column repeats. The rows may reach into the last sliver's padding.
template <class T, size_t Vectors, size_t Columns>
struct Tile {
  hn::Vec<Wide<T>> sums[Vectors][Columns];

  HWY_INLINE Tile(const Supernode<T>& supernode, size_t row, size_t column, size_t count, size_t depth) {
    constexpr Wide<T> d;
    const T* left[Vectors];
    const T* right[Columns];
    LSQ_UNROLL
    for (size_t c = 0; c < Columns; ++c) right[c] = supernode.at(column + (c + 1 < Columns ? c : count - 1), 0);
    LSQ_UNROLL
    for (size_t v = 0; v < Vectors; ++v) {
      left[v] = supernode.at(row + v * kWidth<Wide<T>>, 0);
      LSQ_UNROLL
      for (size_t c = 0; c < Columns; ++c) sums[v][c] = hn::Zero(d);
    }
    for (size_t k = 0; k < depth * kLanes<T>; k += kLanes<T>) {
      hn::Vec<Wide<T>> rows[Vectors];
      LSQ_UNROLL
      for (size_t v = 0; v < Vectors; ++v) rows[v] = hn::Load(d, left[v] + k);
      LSQ_UNROLL
      for (size_t c = 0; c < Columns; ++c) {
        const auto factor = hn::Set(d, right[c][k]);
        LSQ_UNROLL
        for (size_t v = 0; v < Vectors; ++v) sums[v][c] = hn::MulAdd(rows[v], factor, sums[v][c]);
      }
    }
  }
};

// Calls work.tile<Vectors, Columns> over rows [row, end), in the least even number of columns that holds `count`.
template <class T, size_t Columns = kTileColumns, class Work>
HWY_INLINE void for_tiles(const Work& work, size_t row, size_t end, size_t column, size_t count) {
  constexpr size_t kStep = kWidth<Wide<T>>;
  if constexpr (Columns > 2) {
    if (count <= Columns - 2) return for_tiles<T, Columns - 2>(work, row, end, column, count);
  }
  for (; row + (kTileVectors - 1) * kStep < end; row += kTileVectors * kStep) {
    work.template tile<kTileVectors, Columns>(row, column, count);
  }
  if (row + kStep < end) {
    work.template tile<2, Columns>(row, column, count);
  } else if (row < end) {
    work.template tile<1, Columns>(row, column, count);
  }
}

// Subtracts the update of a finished supernode S, the source, from a later one, the target. If S₁ is the rows of S that
// are columns of the target, and S₂ the rows below those, the update is
//
//     C = [ S₁ ] S₁ᵀ          target(map(i), map(j)) −= C(i, j),    map(i) = row_map[rows[i]]
//         [ S₂ ]
//
// CHOLMOD writes C to a workspace and scatters it entry by entry. Here each tile of C goes from registers straight to
// the target. A column of C needs only its offset there. The rows are harder, since the target has all rows of C but
// also others between them, so that one vector of C falls into several vectors of the target. With vectors of four:
//
//       C              target
//     row lane       row  lane
//      5   0  ─────→  5    0  ┐
//      6   1  ─────→  6    1  │ vector 0:  mask 1 1 0 0,  source lanes 0 1 · ·
//      9   2  ───┐    7    2  │
//     11   3  ─┐ │    8    3  ┘
//              │ └─→  9    0  ┐
//              │     10    1  │ vector 1:  mask 1 0 1 0,  source lanes 2 · 3 ·
//              └───→ 11    2  │
//                    14    3  ┘
//
// Each such pair of vectors is a *shuffle*: permute the lanes, zero those outside the mask, and subtract. Shuffles
// depend on the rows alone, so the constructor lists them once for all columns. There is at most one per row. Rows of a
// tile outside [first_row, end_row) are computed, but belong to no mask.
template <class T>
class Scatter {
 public:
  // For n rows, `scratch` holds n lines of source lanes, then n shuffles, then the ends.
  HWY_INLINE Scatter(const SupernodeUpdate<T>& update, T* scratch)
      : update_(update),
        first_vector_(update.first_row / kStep),
        source_lanes_(reinterpret_cast<Index*>(scratch)),
        shuffles_(reinterpret_cast<Shuffle*>(scratch + (update.end_row - update.first_row) * kLanes<T>)),
        ends_(reinterpret_cast<uint32_t*>(shuffles_ + (update.end_row - update.first_row))) {
    static_assert(kLineBytes + sizeof(Shuffle) + 2 * sizeof(uint32_t) <= kUpdateLinesPerRow * kLineBytes);
    const SupernodeUpdate<T> copy = update;  // which no store can alias
    size_t count = 0;
    ends_[0] = 0;
    size_t row = copy.first_row;
    for (size_t vector = 1; row < copy.end_row; ++vector) {
      const size_t end = std::min(copy.end_row, (row / kStep + 1) * kStep);
      size_t previous_vector = SIZE_MAX;
      uint32_t mask = 0;
      // The map ascends, so a shuffle starts where the target's vector changes. No branch could predict that.
      for (; row < end; ++row) {
        const size_t target_row = copy.row_map[copy.rows[row]];
        const size_t target_vector = target_row / kStep;
        const size_t target_lane = target_row % kStep;
        const size_t starts_shuffle = target_vector != previous_vector ? 1 : 0;
        previous_vector = target_vector;
        count += starts_shuffle;
        mask &= static_cast<uint32_t>(starts_shuffle - 1);  // clears it at the start of a shuffle
        mask |= 1U << target_lane;
        shuffles_[count - 1] = {static_cast<uint32_t>(target_vector), mask};
        source_lanes_[(count - 1) * kStep + target_lane] = static_cast<Index>(row % kStep);
      }
      ends_[vector] = static_cast<uint32_t>(count);
    }
  }

  template <size_t Vectors, size_t Columns>
  HWY_NOINLINE void tile(size_t row, size_t column, size_t count) const {
    constexpr Wide<T> d;
    constexpr hn::RebindToSigned<Wide<T>> indices;
    const Tile<T, Vectors, Columns> product(update_.source, row, column, count, update_.source.width);
    const Supernode<T> target = update_.target;
    size_t offsets[Columns];  // of each column within a sliver of the target
    LSQ_UNROLL
    for (size_t c = 0; c < Columns; ++c) {
      offsets[c] = update_.row_map[update_.rows[column + (c + 1 < Columns ? c : count - 1)]] * kLanes<T>;
    }
    const uint32_t* ends = ends_ + (row / kStep - first_vector_);
    LSQ_UNROLL
    for (size_t v = 0; v < Vectors; ++v) {
      for (size_t k = ends[v], end = ends[v + 1]; k < end; ++k) {
        // Lanes outside the mask were never written, and must still be valid indices.
        const auto lanes = hn::Load(indices, source_lanes_ + k * kStep) & hn::Set(indices, kStep - 1);
        const auto shuffle = hn::IndicesFromVec(d, lanes);
        const auto mask = lanes_of(d, static_cast<LaneMask>(shuffles_[k].mask), 0);
        T* out = target.at(shuffles_[k].vector * kStep, 0);
        LSQ_UNROLL
        for (size_t c = 0; c < Columns; ++c) {
          if (c + 1 == Columns && count < Columns) break;
          const auto change = hn::IfThenElseZero(mask, hn::TableLookupLanes(product.sums[v][c], shuffle));
          hn::Store(hn::Load(d, out + offsets[c]) - change, d, out + offsets[c]);
        }
      }
    }
  }

 private:
  static constexpr size_t kStep = kWidth<Wide<T>>;
  using Index = hwy::MakeSigned<T>;
  struct Shuffle {
    uint32_t vector, mask;  // in the target
  };

  const SupernodeUpdate<T>& update_;
  size_t first_vector_;
  Index* source_lanes_;  // a vector per shuffle: the source's lane for each lane in the mask
  Shuffle* shuffles_;
  uint32_t* ends_;  // the shuffles of the source's vector first_vector_ + v are [ends_[v], ends_[v + 1])
};

// A band of rows stays in the first-level cache while all columns pass.
template <class T>
void update_supernode(const SupernodeUpdate<T>& update, T* scratch) {
  constexpr size_t kStep = kWidth<Wide<T>>;
  constexpr size_t kWideSource = 32;  // columns, beyond which a band is one tile high
  constexpr size_t kTilesPerNarrowBand = 4;
  assert(starts_line(update.source.values) && starts_line(update.target.values) && starts_line(scratch));
  assert(update.source.width <= update.first_column && update.first_column < update.end_column);
  assert(update.first_column <= update.first_row && update.first_row < update.end_row);
  assert(update.end_column <= update.source.height && update.end_row <= update.source.height);
  assert(update.row_map[update.rows[update.end_column - 1]] < update.target.width);
  assert(update.row_map[update.rows[update.end_row - 1]] < update.target.height);

  const Scatter<T> scatter(update, scratch);
  const size_t band = (update.source.width > kWideSource ? 1 : kTilesPerNarrowBand) * kTileVectors * kStep;
  for (size_t row = update.first_row / kStep * kStep; row < update.end_row; row += band) {
    const size_t end = std::min(row + band, update.end_row);
    for (size_t column = update.first_column; column < std::min(update.end_column, end); column += kTileColumns) {
      const size_t top = std::max(row, column / kStep * kStep);  // skips the vectors above the diagonal
      for_tiles<T>(scatter, top, end, column, std::min(kTileColumns, update.end_column - column));
    }
  }
}

// Subtracts the update of the first `depth` columns from a tile of the same supernode. With `inverse_diagonal`, those
// are all columns before the tile, and it goes on to finish the tile by substitution, column by column:
//
//     L(i, j) = (A(i, j) − Σₖ L(i, k) L(j, k)) / L(j, j),    k < j
//
// Each finished column replaces its product in the registers, where the later columns of the tile find it.
template <class T>
struct InPlace {
  Supernode<T> supernode;
  size_t depth;
  const T* inverse_diagonal;

  template <size_t Vectors, size_t Columns>
  HWY_NOINLINE void tile(size_t row, size_t column, size_t count) const {
    constexpr Wide<T> d;
    const InPlace copy = *this;
    Tile<T, Vectors, Columns> product(copy.supernode, row, column, count, copy.depth);
    const T* triangle = copy.supernode.at(column, column);
    LSQ_UNROLL
    for (size_t c = 0; c < Columns; ++c) {
      if (c + 1 == Columns && count < Columns) break;
      LSQ_UNROLL
      for (size_t v = 0; v < Vectors; ++v) {
        T* entries = copy.supernode.at(row + v * kWidth<Wide<T>>, column) + c * kLanes<T>;
        auto value = hn::Load(d, entries) - product.sums[v][c];
        if (copy.inverse_diagonal != nullptr) {
          LSQ_UNROLL
          for (size_t k = 0; k < c; ++k)
            value = hn::NegMulAdd(product.sums[v][k], hn::Set(d, triangle[k * kLanes<T> + c]), value);
          value = value * hn::Set(d, copy.inverse_diagonal[column + c]);
          product.sums[v][c] = value;
        }
        hn::Store(value, d, entries);
      }
    }
  }
};

// Right-looking Cholesky of the `count` columns of a sliver that hold its diagonal. What lies above that becomes zero.
template <class T>
HWY_INLINE bool factor_square(T* square, size_t count, T* inverse_diagonal) {
  constexpr Wide<T> d;
  for (size_t j = 0; j < count; ++j) {
    T* column = square + j * kLanes<T>;
    if (!(column[j] > 0) || !std::isfinite(column[j])) return false;
    const T inverse = 1 / std::sqrt(column[j]);
    inverse_diagonal[j] = inverse;
    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
      const auto lower = lanes_of(d, static_cast<LaneMask>(kAllLanes<T> << j), lane);
      hn::Store(hn::IfThenElseZero(lower, hn::Load(d, column + lane) * hn::Set(d, inverse)), d, column + lane);
    }
    for (size_t k = j + 1; k < count; ++k) {
      for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
        T* other = square + k * kLanes<T> + lane;
        hn::Store(hn::NegMulAdd(hn::Load(d, column + lane), hn::Set(d, column[k]), hn::Load(d, other)), d, other);
      }
    }
  }
  return true;
}

template <class T>
HWY_NOINLINE void update_in_place(const Supernode<T>& supernode, size_t row, size_t end, size_t first_column,
                                  size_t end_column, const T* inverse_diagonal) {
  for (size_t column = first_column; column < end_column; column += kTileColumns) {
    const InPlace<T> work{supernode, inverse_diagonal != nullptr ? column : first_column, inverse_diagonal};
    for_tiles<T>(work, row, end, column, std::min(kTileColumns, end_column - column));
  }
}

// Left-looking Cholesky of the slivers that hold L₁, a line's width of columns at a time:
//
//     [ done         ]
//     [ done  D      ]     1. D takes the update of the columns before it;
//     [ done  B   ·  ]     2. D is factored;   3. B takes the same update, and is divided by Dᵀ.
template <class T>
HWY_INLINE bool factor_top(const Supernode<T>& supernode, size_t top, T* inverse_diagonal) {
  for (size_t column = 0; column < supernode.width; column += kLanes<T>) {
    const size_t next = std::min(column + kLanes<T>, supernode.width);
    if (column > 0) update_in_place<T>(supernode, column, column + kLanes<T>, column, next, nullptr);
    if (!factor_square(supernode.at(column, column), next - column, inverse_diagonal + column)) return false;
    if (next < supernode.width) update_in_place(supernode, next, top, column, next, inverse_diagonal);
  }
  return true;
}

template <class T>
bool factor_rows(const Supernode<T>& supernode, size_t first, size_t end, T* inverse_diagonal) {
  constexpr size_t kBand = kTileVectors * kLanes<T>;
  const size_t top = round_up(supernode.width, kLanes<T>);
  assert(starts_line(supernode.values) && first % kLanes<T> == 0);
  assert(supernode.width <= end && end <= supernode.height);
  assert(first == 0 || first >= top);
  if (first == 0 && !factor_top(supernode, top, inverse_diagonal)) return false;
  for (size_t row = std::max(first, top); row < end; row += kBand) {
    update_in_place(supernode, row, std::min(row + kBand, end), 0, supernode.width, inverse_diagonal);
  }
  return true;
}

// Each sliver subtracts the columns that are solved, and then solves its own part of the diagonal, if it has one.
template <class T>
void solve_forward(const Supernode<T>& supernode, const T* inverse_diagonal, T* x) {
  constexpr Wide<T> d;
  assert(starts_line(supernode.values) && starts_line(x));
  for (size_t first = 0; first < supernode.height; first += kLanes<T>) {
    const T* sliver = supernode.at(first, 0);
    const size_t known = std::min(first, supernode.width);

    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
      // Two sums take turns, which hides the latency of each.
      auto even = hn::Load(d, x + first + lane);
      auto odd = hn::Zero(d);
      for (size_t k = 0; k < known; ++k) {
        __builtin_prefetch(sliver + (k + kSolvePrefetchLines) * kLanes<T>);
        const auto next = hn::NegMulAdd(hn::Load(d, sliver + k * kLanes<T> + lane), hn::Set(d, x[k]), odd);
        odd = even;
        even = next;
      }
      hn::Store(even + odd, d, x + first + lane);
    }
    for (size_t j = first; j < std::min(first + kLanes<T>, supernode.width); ++j) {
      const T solved = x[j] * inverse_diagonal[j];
      for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
        const auto remaining = hn::NegMulAdd(hn::Load(d, sliver + j * kLanes<T> + lane), hn::Set(d, solved),
                                             hn::Load(d, x + first + lane));
        const auto own = lanes_of(d, static_cast<LaneMask>(1U << (j - first)), lane);
        hn::Store(hn::IfThenElse(own, hn::Set(d, solved), remaining), d, x + first + lane);
      }
    }
  }
}

// Sliver by sliver from the last, so that memory is read in whole runs. `sums` has a vector per column j, whose lanes
// add up to Σ L(i, j) x(i) over the slivers so far.
template <class T>
void solve_backward(const Supernode<T>& given, const T* inverse_diagonal, T* x, T* sums) {
  constexpr Wide<T> d;
  constexpr size_t kStep = kWidth<Wide<T>>;
  const Supernode<T> supernode = given;
  assert(starts_line(supernode.values) && starts_line(x) && starts_line(sums));
  for (size_t k = 0; k < supernode.width; ++k) hn::Store(hn::Zero(d), d, sums + k * kStep);
  for (size_t first = round_up(supernode.height, kLanes<T>); first > 0;) {
    first -= kLanes<T>;
    const T* sliver = supernode.at(first, 0);
    const size_t solved_from = std::clamp(supernode.width, first, first + kLanes<T>);
    for (size_t j = solved_from; j-- > first;) {
      T sum = static_cast<T>(sum_of(d, hn::Load(d, sums + j * kStep)));
      for (size_t i = kLanes<T> - 1; i > j - first; --i) sum += sliver[j * kLanes<T> + i] * x[first + i];
      x[j] = (x[j] - sum) * inverse_diagonal[j];
    }
    for (size_t lane = 0; lane < kLanes<T>; lane += kStep) {
      const auto known = hn::Load(d, x + first + lane);
      for (size_t k = std::min(first, supernode.width); k-- > 0;) {
        __builtin_prefetch(sliver + k * kLanes<T> - kSolvePrefetchLines * kLanes<T>);
        hn::Store(hn::MulAdd(hn::Load(d, sliver + k * kLanes<T> + lane), known, hn::Load(d, sums + k * kStep)), d,
                  sums + k * kStep);
      }
    }
  }
}

template <class T>
void clear_slivers(T* first, const T* end) {
  constexpr Wide<T> d;
  constexpr size_t kAhead = 64 * kLanes<T>;
  assert(starts_line(first) && starts_line(end));
  for (; first < end; first += kWidth<Wide<T>>) {
    __builtin_prefetch(first + kAhead, 1);
    hn::Store(hn::Zero(d), d, first);
  }
}

template <class T>
SupernodeKernels<T> make_supernode_kernels() {
  return {clear_slivers<T>, update_supernode<T>, factor_rows<T>, solve_forward<T>, solve_backward<T>};
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {

template <class T>
SupernodeKernels<T> supernode_kernels(Isa isa) {
  return LSQ_FOR_ISA(isa, make_supernode_kernels<T>)();
}

template SupernodeKernels<float> supernode_kernels(Isa);
template SupernodeKernels<double> supernode_kernels(Isa);

}  // namespace lsq
#endif
