#include <algorithm>
#include <cassert>
#include <cmath>
#include <limits>

#include "base/dispatch.hpp"
#include "linalg/alignment.hpp"
#include "linalg/qr/front.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/qr/front_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

// The work of LAPACK's geqr2, larft and larfb for one panel. The constructor copies the panel into the lines of V and
// factors it there. Each finished row of R goes back to the front, and the reflectors stay.
template <class T>
class PanelFactorization {
 public:
  HWY_INLINE PanelFactorization(const Front<T>& front, size_t column, const Reflectors<T>& out)
      : front_(front),
        column_(column),
        height_(out.end_row - out.first_row),
        top_(front.rows + out.first_row * front.pitch),
        taus_(out.taus),
        v_(out.taus + kLine),
        count_(std::min(kLine, front.columns - column)) {
    for (size_t lane = 0; lane < kLine; lane += kStep) {
      hn::Store(hn::Zero(d), d, taus_ + lane);
      for (size_t i = 0; i < height_; ++i)
        hn::Store(hn::Load(d, top_ + i * front_.pitch + column + lane), d, v_ + i * kLine + lane);
    }
    size_t row = 0;
    for (size_t j = 0; j < count_; ++j) {
      const size_t end = std::max<size_t>(front.stairs[column + j] - out.first_row, row);
      if (reflect(j, row, end)) ++row;
    }
  }

  HWY_INLINE void update_trailing_columns(size_t end) {
    size_t column = column_ + kLine;
    if (column == end) return;  // else this panel is a full one
    form_triangle();
    for (; column + 3 * kStep <= end; column += 3 * kStep) update<3>(top_ + column);
    if (column + 2 * kStep == end) update<2>(top_ + column);
    if (column + kStep == end) update<1>(top_ + column);
  }

 private:
  static constexpr Wide<T> d{};
  static constexpr size_t kLine = kLanes<T>, kStep = kWidth<Wide<T>>;
  static constexpr size_t kGroup = HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_NEON ? 8 : 4;  // reflectors in registers

  // Adds Σ x[i] row[i] over rows [first, end), where x is column j. Four sums take turns to hide their latency.
  HWY_INLINE void multiply_column(size_t j, size_t first, size_t end, T* out) const {
    for (size_t lane = 0; lane < kLine; lane += kStep) {
      hn::Vec<Wide<T>> sums[4] = {hn::Load(d, out + lane), hn::Zero(d), hn::Zero(d), hn::Zero(d)};
      const T* row = v_ + first * kLine;
      for (; row + 4 * kLine <= v_ + end * kLine; row += 4 * kLine) {
        LSQ_UNROLL
        for (size_t i = 0; i < 4; ++i)
          sums[i] = hn::MulAdd(hn::Set(d, row[i * kLine + j]), hn::Load(d, row + i * kLine + lane), sums[i]);
      }
      for (; row < v_ + end * kLine; row += kLine)
        sums[0] = hn::MulAdd(hn::Set(d, row[j]), hn::Load(d, row + lane), sums[0]);
      hn::Store((sums[0] + sums[1]) + (sums[2] + sums[3]), d, out + lane);
    }
  }

  // Where a line is one vector, the pass that reflects rows [first, end) also starts the next column's products.
  HWY_INLINE void subtract_and_multiply(size_t j, size_t first, size_t end, hn::Mask<Wide<T>> own,
                                        hn::Vec<Wide<T>> factor) {
    constexpr hn::RebindToSigned<Wide<T>> indices;
    const auto next = hn::IndicesFromVec(d, hn::Set(indices, static_cast<hwy::MakeSigned<T>>(j + 1)));
    hn::Vec<Wide<T>> sums[4] = {hn::Zero(d), hn::Zero(d), hn::Zero(d), hn::Zero(d)};
    T* row = v_ + first * kLine;
    const T* const last = v_ + end * kLine;
    subtract(row, j, own, factor);  // the next pivot's row, which is in no product
    for (row += kLine; row + 4 * kLine <= last; row += 4 * kLine) {
      LSQ_UNROLL
      for (size_t i = 0; i < 4; ++i) {
        const auto entries = subtract(row + i * kLine, j, own, factor);
        sums[i] = hn::MulAdd(hn::TableLookupLanes(entries, next), entries, sums[i]);
      }
    }
    for (; row < last; row += kLine) {
      const auto entries = subtract(row, j, own, factor);
      sums[0] = hn::MulAdd(hn::TableLookupLanes(entries, next), entries, sums[0]);
    }
    hn::Store((sums[0] + sums[1]) + (sums[2] + sums[3]), d, products_ + (j + 1) * kLine);
    summed_to_ = end;
  }

  // row ← row − row[j] factor, with lane j taken as zero in the first term.
  HWY_INLINE static hn::Vec<Wide<T>> subtract(T* row, size_t j, hn::Mask<Wide<T>> own, hn::Vec<Wide<T>> factor,
                                              size_t lane = 0) {
    const auto entries = hn::NegMulAdd(hn::Set(d, row[j]), factor, hn::IfThenZeroElse(own, hn::Load(d, row + lane)));
    hn::Store(entries, d, row + lane);
    return entries;
  }

  // Zeroes column j below `row`, and leaves its reflector there. Returns false if the column takes no row.
  //
  //       k < j   j   k > j
  //     [   v     x₀    a₀  ]  head        β = −sign(x₀) ‖x‖,     the diagonal of R
  //     [   v     x₁    a₁  ]              v = [1; s x₁; s x₂],   s = 1 / (x₀ − β)
  //     [   v     x₂    a₂  ]              τ = (β − x₀) / β,      so that (I − τ v vᵀ) x = β e₀
  //
  // One pass below the head gives p = Σ xᵢ rowᵢ for all lanes at once. Lane j has ‖x‖² − x₀². In any other lane,
  // head + s p is the product of v with that column: vᵀa to the right, and to the left the vᵀvₖ that T needs. A second
  // pass subtracts xᵢ (s τ vᵀa) from each aᵢ, and by a factor of −s in lane j turns xᵢ into vᵢ.
  HWY_INLINE bool reflect(size_t j, size_t row, size_t end) {
    // A smaller sum of squares has lost digits to underflow.
    constexpr T kLeastSquare = std::numeric_limits<T>::min() / std::numeric_limits<T>::epsilon();
    T* products = products_ + j * kLine;
    T* head = v_ + row * kLine;
    const size_t summed = summed_to_;
    summed_to_ = 0;
    if (summed == 0) {
      for (size_t lane = 0; lane < kLine; lane += kStep) hn::Store(hn::Zero(d), d, products + lane);
    }
    multiply_column(j, std::min(std::max(row + 1, summed), end), end, products);
    const T square = row == end ? 0 : head[j] * head[j] + products[j];
    const T negligible = column_ + j < front_.pivots ? front_.negligible : 0;
    if (square <= std::max(kLeastSquare, negligible)) {
      for (size_t i = row; i < end; ++i) v_[i * kLine + j] = 0;
      return false;
    }
    const T diagonal = -std::copysign(std::sqrt(square), head[j]);
    const T scale = 1 / (head[j] - diagonal);
    const T tau = (diagonal - head[j]) / diagonal;
    taus_[j] = tau;

    // The vector that holds column j goes last, since all of them read that column.
    for (size_t lane = kLine; lane > 0;) {
      lane -= kStep;
      const auto own = lanes_of(d, static_cast<LaneMask>(1U << j), lane);
      const auto later = lanes_of(d, static_cast<LaneMask>(~1U << j), lane);
      const auto given = hn::Load(d, head + lane);
      const auto along = hn::MulAdd(hn::Set(d, scale), hn::Load(d, products + lane), given);  // vᵀ times each column
      hn::Store(along, d, products + lane);
      if (lane + kStep <= j) continue;
      const auto change = hn::IfThenElseZero(later, hn::Set(d, tau) * along);
      hn::Store(hn::IfThenElse(own, hn::Set(d, diagonal), given - change), d,
                top_ + row * front_.pitch + column_ + lane);
      hn::Store(hn::IfThenElse(own, hn::Set(d, 1), hn::IfThenZeroElse(later, given)), d, head + lane);
      const auto factor = hn::Set(d, scale) * hn::IfThenElse(own, hn::Set(d, -1), change);
      if (kStep == kLine && j + 1 < count_ && row + 2 < end) {
        subtract_and_multiply(j, row + 1, end, own, factor);
        continue;
      }
      const T* const last = v_ + end * kLine;
      for (T* below = head + kLine; below < last; below += kLine) {
        subtract(below, j, own, factor, lane);
      }
    }
    return true;
  }

  // Column j of T is τⱼ (eⱼ − T Vᵀvⱼ).
  HWY_INLINE void form_triangle() {
    for (size_t j = 0; j < kLine; ++j) {
      for (size_t lane = 0; lane < kLine; lane += kStep) {
        auto sum = hn::IfThenElseZero(lanes_of(d, static_cast<LaneMask>(1U << j), lane), hn::Set(d, 1));
        for (size_t k = 0; k < j; ++k)
          sum = hn::NegMulAdd(hn::Load(d, triangle_ + k * kLine + lane), hn::Set(d, products_[j * kLine + k]), sum);
        hn::Store(sum * hn::Set(d, taus_[j]), d, triangle_ + j * kLine + lane);
      }
    }
  }

  // C ← Qᵀ C = C − V (Tᵀ (Vᵀ C)), for `Vectors` vectors of each row. The first loop forms Vᵀ C. The second forms kGroup
  // rows of the weights Tᵀ Vᵀ C in registers, and subtracts their reflectors' share.
  template <size_t Vectors>
  HWY_NOINLINE void update(T* c) const {
    const size_t pitch = front_.pitch;
    const T* const end = v_ + height_ * kLine;
    alignas(kLineBytes) T along[kLine][Vectors * kStep];
    for (size_t first = 0; first < kLine; first += kGroup) {
      hn::Vec<Wide<T>> sums[kGroup][Vectors];
      clear(sums);
      const T* row = c;
      for (const T* v = v_; v < end; v += kLine, row += pitch) add_outer(sums, v + first, 1, row);
      LSQ_UNROLL
      for (size_t k = 0; k < kGroup; ++k) {
        LSQ_UNROLL
        for (size_t i = 0; i < Vectors; ++i) hn::Store(sums[k][i], d, along[first + k] + i * kStep);
      }
    }
    for (size_t first = 0; first < kLine; first += kGroup) {
      hn::Vec<Wide<T>> weights[kGroup][Vectors];
      clear(weights);
      for (size_t k = 0; k < first + kGroup; ++k) add_outer(weights, triangle_ + first * kLine + k, kLine, along[k]);
      T* row = c;
      for (const T* v = v_; v < end; v += kLine, row += pitch) {
        hn::Vec<Wide<T>> entries[Vectors];
        LSQ_UNROLL
        for (size_t i = 0; i < Vectors; ++i) entries[i] = hn::Load(d, row + i * kStep);
        LSQ_UNROLL
        for (size_t k = 0; k < kGroup; ++k) {
          const auto factor = hn::Set(d, v[first + k]);
          LSQ_UNROLL
          for (size_t i = 0; i < Vectors; ++i) entries[i] = hn::NegMulAdd(factor, weights[k][i], entries[i]);
        }
        LSQ_UNROLL
        for (size_t i = 0; i < Vectors; ++i) hn::Store(entries[i], d, row + i * kStep);
      }
    }
  }

  template <size_t Vectors>
  HWY_INLINE static void clear(hn::Vec<Wide<T>> (&tile)[kGroup][Vectors]) {
    LSQ_UNROLL
    for (auto& row : tile) {
      LSQ_UNROLL
      for (auto& sum : row) sum = hn::Zero(d);
    }
  }

  // The micro-kernel: tile += factors rowᵀ.
  template <size_t Vectors>
  HWY_INLINE static void add_outer(hn::Vec<Wide<T>> (&tile)[kGroup][Vectors], const T* factors, size_t step,
                                   const T* row) {
    hn::Vec<Wide<T>> entries[Vectors];
    LSQ_UNROLL
    for (size_t i = 0; i < Vectors; ++i) entries[i] = hn::Load(d, row + i * kStep);
    LSQ_UNROLL
    for (size_t k = 0; k < kGroup; ++k) {
      const auto factor = hn::Set(d, factors[k * step]);
      LSQ_UNROLL
      for (size_t i = 0; i < Vectors; ++i) tile[k][i] = hn::MulAdd(factor, entries[i], tile[k][i]);
    }
  }

  Front<T> front_;
  size_t column_, height_;
  T *top_, *taus_, *v_;
  size_t count_;
  size_t summed_to_ = 0;                           // the row up to which the next column has its products
  alignas(kLineBytes) T products_[kLine * kLine];  // line j is Vᵀvⱼ
  alignas(kLineBytes) T triangle_[kLine * kLine];  // line j is column j of T
};

template <class T>
void factor_panel_qr(const Front<T>& front, size_t column, size_t end, const Reflectors<T>& out) {
  assert(starts_line(front.rows) && starts_line(out.taus));
  assert(front.pitch % kLanes<T> == 0 && front.columns <= front.pitch);
  assert(column % kLanes<T> == 0 && column < front.columns);
  assert(end % kLanes<T> == 0 && column < end && end <= front.pitch);
  assert(out.first_row <= front.stairs[column]);
  assert(front.stairs[std::min(column + kLanes<T>, front.columns) - 1] <= out.end_row);
  PanelFactorization<T>(front, column, out).update_trailing_columns(end);
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {

template <class T>
PanelQr<T> panel_qr(Isa isa) {
  return LSQ_FOR_ISA(isa, factor_panel_qr<T>);
}

template PanelQr<float> panel_qr(Isa);
template PanelQr<double> panel_qr(Isa);

}  // namespace lsq
#endif
