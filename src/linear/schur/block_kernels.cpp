// The part of linear/schur/kernels.hpp that adds to blocks. Lanes go to different blocks, so here a vector holds a row
// of one factor's Jacobian, not one entry of many.
#include <bit>
#include <cassert>

#include "base/dispatch.hpp"
#include "base/extent.hpp"
#include "linear/schur/block_layout.hpp"
#include "linear/schur/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linear/schur/block_kernels.cpp"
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
      : jacobian(entry.slot->jacobian + entry.column * kLanes<T>),
        derived(entry.slot->derived),
        transposed(entry.transposed),
        row_stride(entry.slot->row_length * kLanes<T>),
        derived_stride((eliminated_size + 1) * kLanes<T>),
        dynamic_rows(entry.slot->rows),
        dynamic_size(entry.size) {}

  HWY_INLINE size_t rows() const { return extent<Rows>(dynamic_rows); }
  HWY_INLINE size_t size() const { return extent<Size>(dynamic_size); }
  HWY_INLINE size_t body() const { return body_of(size()); }
  HWY_INLINE const T* f(size_t row, size_t column) const { return jacobian + row * row_stride + column * kLanes<T>; }
  HWY_INLINE const T* q(size_t row, size_t column) const { return derived + row * derived_stride + column * kLanes<T>; }
  HWY_INLINE const T* reduced_residual(size_t row) const { return q(row + 1, 0) - kLanes<T>; }
  HWY_INLINE T* f_row(size_t row, size_t lane) const { return transposed + (lane * rows() + row) * pitch_of(size()); }

  const T* jacobian;
  const T* derived;
  T* transposed;
  size_t row_stride, derived_stride, dynamic_rows, dynamic_size;
};

// The live lanes of one update, with their blocks. Only their number takes a branch, since where runs end cannot be
// predicted.
class TargetCursor {
 public:
  HWY_INLINE explicit TargetCursor(const uint32_t* targets)
      : live_(*targets & ((1U << kRunShift) - 1)), firsts_(*targets >> kRunShift), word_(targets) {}

  HWY_INLINE bool next() {
    if (live_ == 0) return false;
    lane_ = hwy::Num0BitsBelowLS1Bit_Nonzero32(live_);
    live_ &= live_ - 1;
    word_ += firsts_ >> lane_ & 1;
    return true;
  }
  HWY_INLINE size_t lane() const { return lane_; }
  HWY_INLINE size_t offset() const { return *word_ * kStrip; }
  HWY_INLINE const uint32_t* end() const { return word_ + 1; }

 private:
  uint32_t live_, firsts_;
  const uint32_t* word_;
  size_t lane_ = 0;
};

template <class T, size_t Rows, size_t Size>
void transpose(const PackEntry<T>& entry, size_t eliminated_size, const uint32_t* targets, T* sums) {
  constexpr Strip<T> d;
  assert((Rows == kDynamic || entry.slot->rows == Rows) && (Size == kDynamic || entry.size == Size));
  assert(reinterpret_cast<uintptr_t>(sums) % kLineBytes == 0);
  const EntryView<T, Rows, Size> a(entry, eliminated_size);
  for (size_t k = 0; k < a.rows(); ++k)
    lines_to_records(d, a.f(k, 0), a.body(), a.f_row(k, 0), a.rows() * pitch_of(a.size()));
  HWY_ALIGN_MAX T border_gradient[kLanes<T>];
  HWY_ALIGN_MAX T border_norm[kLanes<T>];
  if (has_border(a.size())) {
    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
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
  }
  for (TargetCursor target(targets); target.next();) {
    const size_t lane = target.lane();
    T* gradients = sums + target.offset() + gradient_offset(a.size());
    T* norms = sums + target.offset() + jtj_diagonal_offset(a.size());
    for (size_t column = 0; column < a.body(); column += kWidth<Strip<T>>) {
      auto gradient = hn::Zero(d);
      auto norm = hn::Zero(d);
      for (size_t k = 0; k < a.rows(); ++k) {
        const auto f = hn::Load(d, a.f_row(k, lane) + column);
        gradient = hn::MulAdd(f, hn::Set(d, a.reduced_residual(k)[lane]), gradient);
        norm = hn::MulAdd(f, f, norm);
      }
      hn::Store(hn::Load(d, gradients + column) + gradient, d, gradients + column);
      hn::Store(hn::Load(d, norms + column) + norm, d, norms + column);
    }
    if (!has_border(a.size())) continue;
    gradients[a.body()] += border_gradient[lane];
    norms[a.body()] += border_norm[lane];
  }
}

// One update S[a, b] += Fₐᵀ M Fᵦ with M = δ I − Qₐ Qᵦᵀ. The constructor forms M for all lanes at once. add() is the
// micro-kernel for one lane: it keeps M Fᵦ in registers, and adds a multiple of each of its rows to each row of the
// block.
template <class T, size_t Rows, size_t SizeA, size_t SizeB>
class Update {
 public:
  // `scratch` takes M, then M times the border of Fᵦ, then the product of both borders.
  HWY_INLINE Update(const PackEntry<T>& a, const PackEntry<T>& b, size_t eliminated_size, T* scratch)
      : a_(a, eliminated_size),
        b_(b, eliminated_size),
        scratch_(scratch),
        unmixed_(eliminated_size == 0 && a.slot == b.slot) {
    const T identity = a.slot == b.slot ? 1 : 0;
    // Points in space are worth a loop of their own.
    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
      if (Rows != kDynamic && eliminated_size == 3) {
        find_mix(lane, identity, 3);
      } else {
        find_mix(lane, identity, eliminated_size);
      }
    }
  }

  HWY_INLINE void add(size_t lane, T* block) const {
    if constexpr (Rows != kDynamic) {
      add_rows<Rows>(lane, 0, block);
    } else {
      size_t k = 0;
      for (; k + 4 <= a_.rows(); k += 4) add_rows<4>(lane, k, block);
      for (; k < a_.rows(); ++k) add_rows<1>(lane, k, block);
    }
    if (has_corner()) block[border_offset(a_.size(), b_.size()) + a_.body()] += corner()[lane];
  }

 private:
  // The entries of row k of M that may not be zero. Only for a tall factor does it pay to know that M = I.
  HWY_INLINE size_t first_mixed(size_t k) const { return Rows == kDynamic && unmixed_ ? k : 0; }
  HWY_INLINE size_t end_mixed(size_t k) const { return Rows == kDynamic && unmixed_ ? k + 1 : b_.rows(); }

  HWY_INLINE bool has_corner() const { return has_border(a_.size()) && has_border(b_.size()); }
  HWY_INLINE T* mix(size_t k, size_t l) const { return scratch_ + (k * b_.rows() + l) * kLanes<T>; }
  HWY_INLINE T* mixed_border(size_t k) const { return mix(a_.rows(), k); }
  HWY_INLINE T* corner() const { return mixed_border(a_.rows()); }

  HWY_INLINE void find_mix(size_t lane, T identity, size_t eliminated_size) const {
    constexpr Wide<T> d;
    const size_t q_pitch = (eliminated_size + 1) * kLanes<T>;
    auto both_borders = hn::Zero(d);
    LSQ_UNROLL
    for (size_t k = 0, rows = a_.rows(); k < rows; ++k) {
      auto one_border = hn::Zero(d);
      LSQ_UNROLL
      for (size_t l = first_mixed(k), end = end_mixed(k); l < end; ++l) {
        const T* left = a_.derived + k * q_pitch + lane;
        const T* right = b_.derived + l * q_pitch + lane;
        auto entry = hn::Set(d, k == l ? identity : 0);
        for (size_t i = 0; i < eliminated_size; ++i)
          entry = hn::NegMulAdd(hn::Load(d, left + i * kLanes<T>), hn::Load(d, right + i * kLanes<T>), entry);
        hn::Store(entry, d, mix(k, l) + lane);
        if (has_border(b_.size())) one_border = hn::MulAdd(entry, hn::Load(d, b_.f(l, b_.body()) + lane), one_border);
      }
      if (has_border(b_.size())) hn::Store(one_border, d, mixed_border(k) + lane);
      if (has_corner()) both_borders = hn::MulAdd(one_border, hn::Load(d, a_.f(k, a_.body()) + lane), both_borders);
    }
    if (has_corner()) hn::Store(both_borders, d, corner() + lane);
  }

  // The share of `Depth` rows of Fₐ, from row `first` on.
  template <size_t Depth>
  HWY_INLINE void add_rows(size_t lane, size_t first, T* block) const {
    constexpr Strip<T> d;
    constexpr size_t kStep = kWidth<Strip<T>>;
    constexpr size_t kVectors = SizeB == kDynamic ? 1 : ceil_div(body_of(SizeB), kStep);
    for (size_t column = 0; column < b_.body(); column += kVectors * kStep) {
      hn::Vec<Strip<T>> mixed[Depth][kVectors];  // of M Fᵦ
      LSQ_UNROLL
      for (size_t k = 0; k < Depth; ++k) {
        LSQ_UNROLL
        for (size_t v = 0; v < kVectors; ++v) mixed[k][v] = mixed_row(lane, first + k, column + v * kStep);
      }
      const auto add_row = [&](size_t i) HWY_ATTR {
        T* out = block + i * pitch_of(b_.size()) + column;
        hn::Vec<Strip<T>> sums[kVectors];
        LSQ_UNROLL
        for (size_t v = 0; v < kVectors; ++v) sums[v] = hn::Load(d, out + v * kStep);
        LSQ_UNROLL
        for (size_t k = 0; k < Depth; ++k) {
          const auto factor = hn::Set(d, i < a_.body() ? a_.f_row(first + k, lane)[i] : a_.f(first + k, i)[lane]);
          LSQ_UNROLL
          for (size_t v = 0; v < kVectors; ++v) sums[v] = hn::MulAdd(factor, mixed[k][v], sums[v]);
        }
        LSQ_UNROLL
        for (size_t v = 0; v < kVectors; ++v) hn::Store(sums[v], d, out + v * kStep);
      };
      if constexpr (SizeA == kDynamic) {
        for (size_t i = 0; i < a_.size(); ++i) add_row(i);
      } else {
        LSQ_UNROLL
        for (size_t i = 0; i < SizeA; ++i) add_row(i);
      }
    }
    if (!has_border(b_.size())) return;
    T* border = block + border_offset(a_.size(), b_.size());
    for (size_t row = 0; row < a_.body(); row += kStep) {
      auto sum = hn::Load(d, border + row);
      LSQ_UNROLL
      for (size_t k = first; k < first + Depth; ++k)
        sum = hn::MulAdd(hn::Set(d, mixed_border(k)[lane]), hn::Load(d, a_.f_row(k, lane) + row), sum);
      hn::Store(sum, d, border + row);
    }
  }

  HWY_INLINE hn::Vec<Strip<T>> mixed_row(size_t lane, size_t k, size_t column) const {
    constexpr Strip<T> d;
    const size_t first = first_mixed(k);
    auto sum = hn::Set(d, mix(k, first)[lane]) * hn::Load(d, b_.f_row(first, lane) + column);
    for (size_t l = first + 1; l < end_mixed(k); ++l)
      sum = hn::MulAdd(hn::Set(d, mix(k, l)[lane]), hn::Load(d, b_.f_row(l, lane) + column), sum);
    return sum;
  }

  EntryView<T, Rows, SizeA> a_;
  EntryView<T, Rows, SizeB> b_;
  T* scratch_;
  bool unmixed_;
};

template <class T, size_t Rows, size_t SizeA, size_t SizeB>
const uint32_t* couple(const PackEntry<T>& a, const PackEntry<T>& b, size_t eliminated_size, const uint32_t* targets,
                       T* sums, T* scratch) {
  // On the stack it aliases nothing, and stays in registers.
  HWY_ALIGN_MAX T local[scratch_lines(0, Rows) * kLanes<T>];
  const Update<T, Rows, SizeA, SizeB> update(a, b, eliminated_size, Rows == kDynamic ? scratch : local);
  TargetCursor target(targets);
  while (target.next()) update.add(target.lane(), sums + target.offset());
  return target.end();
}

template <class T, size_t Rows, size_t... Sizes>
void look_up_blocks(EntryShape a, EntryShape b, BlockKernels<T>& found) {
  if (a.rows != Rows || b.rows != Rows) return;
  found = {transpose<T, Rows, kDynamic>, couple<T, Rows, kDynamic, kDynamic>, false};
  if (a.size != b.size) return;
  if constexpr (kFixedSizes) {
    const auto try_size = [&]<size_t Size>() {
      if (a.size == Size) found = {transpose<T, Rows, Size>, couple<T, Rows, Size, Size>, true};
    };
    (try_size.template operator()<Sizes>(), ...);
  }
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
