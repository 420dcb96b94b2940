#include "linalg/cholesky/supernode.hpp"

#include <cmath>
#include <utility>

#include "base/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/cholesky/supernode_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

// A tile of three vectors by this many columns fills the registers.
constexpr size_t kTileColumns = HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_NEON ? 8 : 4;
constexpr size_t kTileVectors = 3;

// The product of rows [row, row + Vectors vectors) and rows [column, column + count) over the first `depth` columns.
// Beyond `count`, the last of those rows repeats.
template <class T, size_t Vectors, size_t Columns>
struct Tile {
  hn::Vec<Wide<T>> sums[Vectors][Columns];

  HWY_INLINE Tile(const Panels<T>& panels, size_t row, size_t column, size_t count, size_t depth) {
    constexpr Wide<T> d;
    const T* left[Vectors];
    const T* right[Columns];
    LSQ_UNROLL
    for (size_t c = 0; c < Columns; ++c) right[c] = panels.at(column + (c + 1 < Columns ? c : count - 1), 0);
    LSQ_UNROLL
    for (size_t v = 0; v < Vectors; ++v) {
      left[v] = panels.at(row + v * kWidth<Wide<T>>, 0);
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

// An update goes from registers straight to the target. Each vector of the source's rows falls into a few vectors of
// the target's, and a *piece* is the shuffle that takes it to one of them.
template <class T>
class Scatter {
 public:
  HWY_INLINE Scatter(const PanelUpdate<T>& update, T* scratch)
      : update_(update),
        first_vector_(update.first_row / kStep),
        shuffles_(reinterpret_cast<Index*>(scratch)),
        pieces_(reinterpret_cast<Piece*>(scratch + (update.end_row - update.first_row) * kLanes<T>)),
        ends_(reinterpret_cast<uint32_t*>(pieces_ + (update.end_row - update.first_row))) {
    const PanelUpdate<T> copy = update;  // which no store can alias
    size_t count = 0;
    ends_[0] = 0;
    for (size_t row = copy.first_row, vector = 1; row < copy.end_row; ++vector) {
      size_t previous = SIZE_MAX;
      uint32_t mask = 0;
      for (const size_t end = std::min(copy.end_row, (row / kStep + 1) * kStep); row < end; ++row) {
        const size_t place = copy.places[copy.rows[row]];
        const size_t fresh = place / kStep != previous ? 1 : 0;
        previous = place / kStep;
        count += fresh;
        mask = (mask & static_cast<uint32_t>(fresh - 1)) | 1U << place % kStep;
        pieces_[count - 1] = {static_cast<uint32_t>(previous), mask};
        shuffles_[(count - 1) * kStep + place % kStep] = static_cast<Index>(row % kStep);
      }
      ends_[vector] = static_cast<uint32_t>(count);
    }
  }

  template <size_t Vectors, size_t Columns>
  HWY_NOINLINE void tile(size_t row, size_t column, size_t count) const {
    constexpr Wide<T> d;
    constexpr hn::RebindToSigned<Wide<T>> indices;
    const Tile<T, Vectors, Columns> product(update_.source, row, column, count, update_.source.width);
    const Panels<T> target = update_.target;
    size_t offsets[Columns];
    LSQ_UNROLL
    for (size_t c = 0; c < Columns; ++c) {
      offsets[c] = update_.places[update_.rows[column + (c + 1 < Columns ? c : count - 1)]] * kLanes<T>;
    }
    const uint32_t* ends = ends_ + (row / kStep - first_vector_);
    LSQ_UNROLL
    for (size_t v = 0; v < Vectors; ++v) {
      for (size_t piece = ends[v], end = ends[v + 1]; piece < end; ++piece) {
        const auto lanes = hn::Load(indices, shuffles_ + piece * kStep) & hn::Set(indices, kStep - 1);
        const auto shuffle = hn::IndicesFromVec(d, lanes);
        const auto mask = lanes_of(d, static_cast<LaneMask>(pieces_[piece].mask), 0);
        T* out = target.at(pieces_[piece].vector * kStep, 0);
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
  struct Piece {
    uint32_t vector, mask;  // in the target
  };

  const PanelUpdate<T>& update_;
  size_t first_vector_;
  Index* shuffles_;  // per piece, the source's lane for each lane in the mask
  Piece* pieces_;
  uint32_t* ends_;  // of the pieces of each vector of the source
};

// A band of rows stays in the first-level cache while all columns pass.
template <class T>
void update_panels(const PanelUpdate<T>& update, T* scratch) {
  constexpr size_t kStep = kWidth<Wide<T>>;
  const Scatter<T> scatter(update, scratch);
  const size_t band = (update.source.width > 32 ? 1 : 4) * kTileVectors * kStep;
  for (size_t row = update.first_row / kStep * kStep; row < update.end_row; row += band) {
    const size_t end = std::min(row + band, update.end_row);
    for (size_t column = update.first_column; column < std::min(update.end_column, end); column += kTileColumns) {
      for_tiles<T>(scatter, std::max(row, column / kStep * kStep), end, column,
                   std::min(kTileColumns, update.end_column - column));
    }
  }
}

// Takes the first `depth` columns' update from a tile of the same panels. With `inverse_diagonal` those are all columns
// before the tile, and it goes on to divide by the tile's triangle of L₁ᵀ.
template <class T>
struct InPlace {
  Panels<T> panels;
  size_t depth;
  const T* inverse_diagonal;

  template <size_t Vectors, size_t Columns>
  HWY_NOINLINE void tile(size_t row, size_t column, size_t count) const {
    constexpr Wide<T> d;
    const InPlace copy = *this;
    Tile<T, Vectors, Columns> product(copy.panels, row, column, count, copy.depth);
    const T* triangle = copy.panels.at(column, column);
    LSQ_UNROLL
    for (size_t c = 0; c < Columns; ++c) {
      if (c + 1 == Columns && count < Columns) break;
      LSQ_UNROLL
      for (size_t v = 0; v < Vectors; ++v) {
        T* entries = copy.panels.at(row + v * kWidth<Wide<T>>, column) + c * kLanes<T>;
        auto value = hn::Load(d, entries) - product.sums[v][c];
        if (copy.inverse_diagonal != nullptr) {
          LSQ_UNROLL
          for (size_t k = 0; k < c; ++k)
            value = hn::NegMulAdd(product.sums[v][k], hn::Set(d, triangle[k * kLanes<T> + c]), value);
          product.sums[v][c] = value = value * hn::Set(d, copy.inverse_diagonal[column + c]);
        }
        hn::Store(value, d, entries);
      }
    }
  }
};

// The first `count` columns of a panel, from the diagonal on. What lies above the diagonal becomes zero.
template <class T>
HWY_INLINE bool factor_square(T* square, size_t count, T* inverse_diagonal) {
  constexpr Wide<T> d;
  for (size_t j = 0; j < count; ++j) {
    T* column = square + j * kLanes<T>;
    if (!(column[j] > 0) || !std::isfinite(column[j])) return false;
    const T inverse = inverse_diagonal[j] = 1 / std::sqrt(column[j]);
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
HWY_NOINLINE void update_in_place(const Panels<T>& panels, size_t row, size_t end, size_t first_column,
                                  size_t end_column, const T* inverse_diagonal) {
  for (size_t column = first_column; column < end_column; column += kTileColumns) {
    const InPlace<T> work{panels, inverse_diagonal != nullptr ? column : first_column, inverse_diagonal};
    for_tiles<T>(work, row, end, column, std::min(kTileColumns, end_column - column));
  }
}

template <class T>
bool factor_panels(const Panels<T>& panels, size_t first, size_t end, T* inverse_diagonal) {
  constexpr size_t kBand = kTileVectors * kLanes<T>;
  const size_t top = round_up(panels.width, kLanes<T>);
  for (size_t column = 0; first == 0 && column < panels.width; column += kLanes<T>) {
    const size_t next = std::min(column + kLanes<T>, panels.width);
    if (column > 0) update_in_place<T>(panels, column, column + kLanes<T>, column, next, nullptr);
    if (!factor_square(panels.at(column, column), next - column, inverse_diagonal + column)) return false;
    if (next < panels.width) update_in_place(panels, next, top, column, next, inverse_diagonal);
  }
  for (size_t row = std::max(first, top); row < end; row += kBand) {
    update_in_place(panels, row, std::min(row + kBand, end), 0, panels.width, inverse_diagonal);
  }
  return true;
}

template <class T>
void solve_forward(const Panels<T>& panels, const T* inverse_diagonal, T* x) {
  constexpr Wide<T> d;
  for (size_t first = 0; first < panels.height; first += kLanes<T>) {
    const T* panel = panels.at(first, 0);
    const size_t known = std::min(first, panels.width);

    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
      auto even = hn::Load(d, x + first + lane);
      auto odd = hn::Zero(d);
      for (size_t k = 0; k < known; ++k) {
        __builtin_prefetch(panel + (k + 48) * kLanes<T>);
        const auto next = hn::NegMulAdd(hn::Load(d, panel + k * kLanes<T> + lane), hn::Set(d, x[k]), odd);
        odd = even;
        even = next;
      }
      hn::Store(even + odd, d, x + first + lane);
    }
    for (size_t j = first; j < std::min(first + kLanes<T>, panels.width); ++j) {
      const T solved = x[j] * inverse_diagonal[j];
      for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
        const auto rest =
            hn::NegMulAdd(hn::Load(d, panel + j * kLanes<T> + lane), hn::Set(d, solved), hn::Load(d, x + first + lane));
        hn::Store(hn::IfThenElse(lanes_of(d, static_cast<LaneMask>(1U << (j - first)), lane), hn::Set(d, solved), rest),
                  d, x + first + lane);
      }
    }
  }
}

// Panel by panel from the last, so that memory is read in whole runs. `sums` has a vector per column.
template <class T>
void solve_backward(const Panels<T>& given, const T* inverse_diagonal, T* x, T* sums) {
  constexpr Wide<T> d;
  constexpr size_t kStep = kWidth<Wide<T>>;
  const Panels<T> panels = given;
  for (size_t k = 0; k < panels.width; ++k) hn::Store(hn::Zero(d), d, sums + k * kStep);
  for (size_t first = round_up(panels.height, kLanes<T>); first > 0;) {
    first -= kLanes<T>;
    const T* panel = panels.at(first, 0);
    const size_t solved_from = std::clamp(panels.width, first, first + kLanes<T>);
    for (size_t j = solved_from; j-- > first;) {
      T sum = static_cast<T>(sum_of(d, hn::Load(d, sums + j * kStep)));
      for (size_t i = kLanes<T> - 1; i > j - first; --i) sum += panel[j * kLanes<T> + i] * x[first + i];
      x[j] = (x[j] - sum) * inverse_diagonal[j];
    }
    for (size_t lane = 0; lane < kLanes<T>; lane += kStep) {
      const auto known = hn::Load(d, x + first + lane);
      for (size_t k = std::min(first, panels.width); k-- > 0;) {
        __builtin_prefetch(panel + k * kLanes<T> - 48 * kLanes<T>);
        hn::Store(hn::MulAdd(hn::Load(d, panel + k * kLanes<T> + lane), known, hn::Load(d, sums + k * kStep)), d,
                  sums + k * kStep);
      }
    }
  }
}

template <class T>
void clear_panels(T* first, const T* end) {
  constexpr Wide<T> d;
  constexpr size_t kAhead = 64 * kLanes<T>;
  for (; first < end; first += kWidth<Wide<T>>) {
    __builtin_prefetch(first + kAhead, 1);
    hn::Store(hn::Zero(d), d, first);
  }
}

template <class T>
PanelKernels<T> make_panel_kernels() {
  return {clear_panels<T>, update_panels<T>, factor_panels<T>, solve_forward<T>, solve_backward<T>};
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {

template <class T>
PanelKernels<T> panel_kernels(Isa isa) {
  return LSQ_FOR_ISA(isa, make_panel_kernels<T>)();
}

template PanelKernels<float> panel_kernels(Isa);
template PanelKernels<double> panel_kernels(Isa);

}  // namespace lsq
#endif
