// The part of step/schur/kernels.hpp that adds to blocks. Lanes go to different blocks, so here a vector holds a row of
// one factor's Jacobian, not one entry of many.
#include <bit>

#include "base/dispatch.hpp"
#include "base/extent.hpp"
#include "step/schur/block_layout.hpp"
#include "step/schur/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "step/schur/block_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

template <class T>
using Strip = hn::CappedTag<T, kStrip>;

// A PackEntry with its sizes as constants where they are.
template <class T, size_t Rows, size_t Size>
struct EntryView {
  HWY_INLINE EntryView(const PackEntry<T>& entry, size_t eliminated_size)
      : jacobian(entry.slot.jacobian + entry.column * kLanes<T>),
        derived(entry.slot.derived),
        transposed(entry.transposed),
        row_stride(entry.slot.row_length * kLanes<T>),
        derived_stride((eliminated_size + 1) * kLanes<T>),
        dynamic_rows(entry.slot.rows),
        dynamic_size(entry.size) {}

  HWY_INLINE size_t rows() const { return extent<Rows>(dynamic_rows); }
  HWY_INLINE size_t size() const { return extent<Size>(dynamic_size); }
  HWY_INLINE size_t body() const { return body_of(size()); }
  HWY_INLINE const T* f(size_t row, size_t column) const { return jacobian + row * row_stride + column * kLanes<T>; }
  HWY_INLINE const T* q(size_t row, size_t column) const { return derived + row * derived_stride + column * kLanes<T>; }
  HWY_INLINE const T* reduced_residual(size_t row) const { return q(row + 1, 0) - kLanes<T>; }
  HWY_INLINE T* f_row(size_t row, size_t lane) const {
    return transposed + (row * kLanes<T> + lane) * pitch_of(size());
  }

  const T* jacobian;
  const T* derived;
  T* transposed;
  size_t row_stride, derived_stride, dynamic_rows, dynamic_size;
};

class Runs {
 public:
  HWY_INLINE explicit Runs(const uint32_t* route)
      : firsts_(*route & ((1U << kRunEndShift) - 1)), lasts_(*route >> kRunEndShift), next_(route + 1) {}

  HWY_INLINE bool done() const { return firsts_ == 0; }
  HWY_INLINE size_t begin() const { return hwy::Num0BitsBelowLS1Bit_Nonzero32(firsts_); }
  HWY_INLINE size_t end() const { return hwy::Num0BitsBelowLS1Bit_Nonzero32(lasts_) + 1; }
  HWY_INLINE size_t offset() const { return *next_ * kStrip; }
  HWY_INLINE const uint32_t* rest() const { return next_; }
  HWY_INLINE void advance() {
    firsts_ &= firsts_ - 1;
    lasts_ &= lasts_ - 1;
    ++next_;
  }

 private:
  uint32_t firsts_, lasts_;
  const uint32_t* next_;
};

template <class T, size_t Rows, size_t Size>
HWY_INLINE void transpose_rows(const EntryView<T, Rows, Size>& a) {
  constexpr Strip<T> d;
  constexpr size_t kStep = kWidth<Strip<T>>;
  for (size_t k = 0; k < a.rows(); ++k) {
    for (size_t column = 0; column < a.body(); column += kStep) {
      for (size_t lane = 0; lane < kLanes<T>; lane += kStep) {
        hn::Vec<Strip<T>> tile[kStep];
        LSQ_UNROLL
        for (size_t i = 0; i < kStep; ++i) {
          tile[i] = column + i < a.body() ? hn::Load(d, a.f(k, column + i) + lane) : hn::Zero(d);
        }
        deinterleave<kStep>(d, tile);
        LSQ_UNROLL
        for (size_t i = 0; i < kStep; ++i) hn::Store(tile[i], d, a.f_row(k, lane + i) + column);
      }
    }
  }
}

template <class T, size_t Rows, size_t Size>
void transpose(const PackEntry<T>& entry, size_t eliminated_size, const uint32_t* route, T* sums) {
  constexpr Strip<T> d;
  const EntryView<T, Rows, Size> a(entry, eliminated_size);
  transpose_rows(a);
  HWY_ALIGN_MAX T border_gradient[kLanes<T>];
  HWY_ALIGN_MAX T border_norm[kLanes<T>];
  for (size_t lane = 0; has_border(a.size()) && lane < kLanes<T>; lane += kWidth<Wide<T>>) {
    constexpr Wide<T> wide;
    auto gradient = hn::Zero(wide);
    auto norm = hn::Zero(wide);
    for (size_t k = 0; k < a.rows(); ++k) {
      const auto f = hn::Load(wide, a.f(k, a.body()) + lane);
      gradient = hn::MulAdd(f, hn::Load(wide, a.reduced_residual(k) + lane), gradient);
      norm = hn::MulAdd(f, f, norm);
    }
    hn::Store(gradient, wide, border_gradient + lane);
    hn::Store(norm, wide, border_norm + lane);
  }
  for (Runs run(route); !run.done(); run.advance()) {
    T* gradients = sums + run.offset() + gradient_offset(a.size());
    T* norms = sums + run.offset() + column_norms_offset(a.size());
    for (size_t column = 0; column < a.body(); column += kWidth<Strip<T>>) {
      const bool with_border = has_border(a.size()) && column == 0;
      auto gradient = hn::Zero(d);
      auto norm = hn::Zero(d);
      T last_gradient = 0;
      T last_norm = 0;
      for (size_t lane = run.begin(); lane < run.end(); ++lane) {
        for (size_t k = 0; k < a.rows(); ++k) {
          const auto f = hn::Load(d, a.f_row(k, lane) + column);
          gradient = hn::MulAdd(f, hn::Set(d, a.reduced_residual(k)[lane]), gradient);
          norm = hn::MulAdd(f, f, norm);
        }
        if (!with_border) continue;
        last_gradient += border_gradient[lane];
        last_norm += border_norm[lane];
      }
      hn::Store(hn::Load(d, gradients + column) + gradient, d, gradients + column);
      hn::Store(hn::Load(d, norms + column) + norm, d, norms + column);
      if (!with_border) continue;
      gradients[a.body()] += last_gradient;
      norms[a.body()] += last_norm;
    }
  }
}

// One update S[a, b] += Fₐᵀ M Fᵦ with M = δ I − Qₐ Qᵦᵀ.
template <class T, size_t Rows, size_t SizeA, size_t SizeB>
class Update {
 public:
  // `scratch` takes M, then M times the border of Fᵦ, then the product of both borders.
  HWY_INLINE Update(const PackEntry<T>& a, const PackEntry<T>& b, size_t eliminated_size, T* scratch)
      : a_(a, eliminated_size),
        b_(b, eliminated_size),
        scratch_(scratch),
        unmixed_(eliminated_size == 0 && a.slot.derived == b.slot.derived) {
    constexpr Wide<T> d;
    const T identity = a.slot.derived == b.slot.derived ? 1 : 0;
    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
      auto both_borders = hn::Zero(d);
      for (size_t k = 0; k < a_.rows(); ++k) {
        auto one_border = hn::Zero(d);
        for (size_t l = first_mixed(k); l < end_mixed(k); ++l) {
          auto entry = hn::Set(d, k == l ? identity : 0);
          if (eliminated_size == 3) {  // unrolled for points in space
            for (size_t i = 0; i < 3; ++i)
              entry = hn::NegMulAdd(hn::Load(d, a_.q(k, i) + lane), hn::Load(d, b_.q(l, i) + lane), entry);
          } else {
            for (size_t i = 0; i < eliminated_size; ++i) {
              entry = hn::NegMulAdd(hn::Load(d, a_.q(k, i) + lane), hn::Load(d, b_.q(l, i) + lane), entry);
            }
          }
          hn::Store(entry, d, mix(k, l) + lane);
          if (has_border(b_.size())) one_border = hn::MulAdd(entry, hn::Load(d, b_.f(l, b_.body()) + lane), one_border);
        }
        if (has_border(b_.size())) hn::Store(one_border, d, mixed_border(k) + lane);
        if (has_corner()) both_borders = hn::MulAdd(one_border, hn::Load(d, a_.f(k, a_.body()) + lane), both_borders);
      }
      if (has_corner()) hn::Store(both_borders, d, corner() + lane);
    }
  }

  HWY_INLINE void add(size_t begin, size_t end, T* block) const {
    constexpr size_t kStep = kWidth<Strip<T>>;
    // Where a row and the border are one vector each, a single loop over the lanes serves both.
    constexpr bool kFused =
        SizeA != kDynamic && body_of(SizeA) <= kStep && has_border(SizeB) && body_of(SizeB) <= kStep;
    for (size_t column = 0; column < b_.body(); column += kStep) {
      if constexpr (SizeA != kDynamic) {
        add_tile<SizeA, kFused>(begin, end, 0, column, block);
      } else {
        size_t row = 0;
        for (; row + 4 <= a_.size(); row += 4) add_tile<4, false>(begin, end, row, column, block);
        for (; row < a_.size(); ++row) add_tile<1, false>(begin, end, row, column, block);
      }
    }
    if (kFused || !has_border(b_.size())) return;
    for (size_t row = 0; row < a_.body(); row += kStep) add_tile<0, true>(begin, end, row, 0, block);
  }

 private:
  // The entries of row k of M that may not be zero. Only for a tall factor does it pay to know that M = I.
  HWY_INLINE size_t first_mixed(size_t k) const { return Rows == kDynamic && unmixed_ ? k : 0; }
  HWY_INLINE size_t end_mixed(size_t k) const { return Rows == kDynamic && unmixed_ ? k + 1 : b_.rows(); }

  HWY_INLINE bool has_corner() const { return has_border(a_.size()) && has_border(b_.size()); }
  HWY_INLINE T* mix(size_t k, size_t l) const { return scratch_ + (k * b_.rows() + l) * kLanes<T>; }
  HWY_INLINE T* mixed_border(size_t k) const { return mix(a_.rows(), k); }
  HWY_INLINE T* corner() const { return mixed_border(a_.rows()); }

  // Sums lanes [begin, end) in registers for one vector of `Height` rows and, if `Border`, one vector of the border.
  template <size_t Height, bool Border>
  HWY_INLINE void add_tile(size_t begin, size_t end, size_t row, size_t column, T* block) const {
    constexpr Strip<T> d;
    const size_t pitch = pitch_of(b_.size());
    T* border = block + border_offset(a_.size(), b_.size());
    hn::Vec<Strip<T>> tile[Height + 1];
    LSQ_UNROLL
    for (size_t i = 0; i != Height; ++i) tile[i] = hn::Load(d, block + (row + i) * pitch + column);
    if constexpr (Border) tile[Height] = hn::Load(d, border + row);
    T last = 0;
    size_t lane = begin;
    do {
      for (size_t k = 0; k < a_.rows(); ++k) {
        if constexpr (Height > 0) {
          const size_t first = first_mixed(k);
          auto mixed = hn::Set(d, mix(k, first)[lane]) * hn::Load(d, b_.f_row(first, lane) + column);
          for (size_t l = first + 1; l < end_mixed(k); ++l) {
            mixed = hn::MulAdd(hn::Set(d, mix(k, l)[lane]), hn::Load(d, b_.f_row(l, lane) + column), mixed);
          }
          LSQ_UNROLL
          for (size_t i = 0; i < Height; ++i) tile[i] = hn::MulAdd(hn::Set(d, a_.f(k, row + i)[lane]), mixed, tile[i]);
        }
        if constexpr (Border) {
          tile[Height] =
              hn::MulAdd(hn::Set(d, mixed_border(k)[lane]), hn::Load(d, a_.f_row(k, lane) + row), tile[Height]);
        }
      }
      if (Border && has_corner()) last += corner()[lane];
    } while (++lane < end);
    LSQ_UNROLL
    for (size_t i = 0; i != Height; ++i) hn::Store(tile[i], d, block + (row + i) * pitch + column);
    if constexpr (Border) hn::Store(tile[Height], d, border + row);
    if (Border && has_corner() && row == 0) border[a_.body()] += last;
  }

  EntryView<T, Rows, SizeA> a_;
  EntryView<T, Rows, SizeB> b_;
  T* scratch_;
  bool unmixed_;
};

template <class T, size_t Rows, size_t SizeA, size_t SizeB>
const uint32_t* couple(const PackEntry<T>& a, const PackEntry<T>& b, size_t eliminated_size, const uint32_t* route,
                       T* sums, T* scratch) {
  const Update<T, Rows, SizeA, SizeB> update(a, b, eliminated_size, scratch);
  Runs run(route);
  for (; !run.done(); run.advance()) update.add(run.begin(), run.end(), sums + run.offset());
  return run.rest();
}

template <class T, size_t Rows, size_t... Sizes>
void look_up_blocks(EntryShape a, EntryShape b, BlockKernels<T>& found) {
  if (a.rows != Rows || b.rows != Rows) return;
  found = {transpose<T, Rows, kDynamic>, couple<T, Rows, kDynamic, kDynamic>, false};
  if (a.size != b.size) return;
  if constexpr (kFixedSizes)
    ((found =
          a.size == Sizes ? BlockKernels<T>{transpose<T, Rows, Sizes>, couple<T, Rows, Sizes, Sizes>, true} : found),
     ...);
}

// The table of block sizes: residuals per factor, then the sizes of kept variables.
template <class T>
BlockKernels<T> choose_blocks(EntryShape a, EntryShape b) {
  BlockKernels<T> found{transpose<T, kDynamic, kDynamic>, couple<T, kDynamic, kDynamic, kDynamic>, false};
  look_up_blocks<T, 1, 3, 6>(a, b, found);
  look_up_blocks<T, 2, 3, 4, 6, 7, 8, 9>(a, b, found);
  look_up_blocks<T, 3, 3, 6>(a, b, found);
  look_up_blocks<T, 4, 6>(a, b, found);
  return found;
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {

template <class T>
BlockKernels<T> block_kernels(Isa isa, EntryShape a, EntryShape b) {
  return LSQ_FOR_ISA(isa, choose_blocks<T>)(a, b);
}

template BlockKernels<float> block_kernels(Isa, EntryShape, EntryShape);
template BlockKernels<double> block_kernels(Isa, EntryShape, EntryShape);

}  // namespace lsq
#endif
