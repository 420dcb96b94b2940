// The part of linear/schur/kernels.hpp that works on the eliminated variables, all of it lane-wise.
#include <cassert>
#include <limits>

#include "base/dispatch.hpp"
#include "base/extent.hpp"
#include "linear/schur/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linear/schur/elimination_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

// The damped normal equations of one eliminated variable per lane, in registers where the size is fixed.
template <class T, size_t Size>
class LaneSystem {
 public:
  using V = hn::Vec<Wide<T>>;

  HWY_INLINE LaneSystem(size_t size, T* scratch) : size_(size), scratch_(reinterpret_cast<V*>(scratch)) {
    assert(Size == kDynamic || size == Size);
  }

  HWY_INLINE size_t size() const { return extent<Size>(size_); }

  // The storage has two vectors, then the lower triangle L by rows, and then the upper triangle T by columns.
  HWY_INLINE V* gradient() { return storage(); }
  HWY_INLINE V* row() { return storage() + size(); }
  HWY_INLINE V& lower(size_t row, size_t column) { return storage()[2 * size() + row * (row + 1) / 2 + column]; }
  HWY_INLINE V& wy(size_t row, size_t column) {
    return storage()[size() * (size() + 5) / 2 + column * (column + 1) / 2 + row];
  }

  HWY_INLINE void load_row(const T* lines) {
    for (size_t i = 0; i < size(); ++i) row()[i] = hn::Load(d, lines + i * kLanes<T>);
  }

  // The line of r in a row, or that of F x.
  HWY_INLINE const T* right_side(const PackSlot<T>& slot, size_t row, bool of_step) const {
    if (of_step) return slot.derived + (row * (size() + 1) + size()) * kLanes<T>;
    return slot.jacobian + ((row + 1) * slot.row_length - 1) * kLanes<T>;
  }

  // LaneDamping::for_column() for column i of E, apart from a column of zeros.
  static HWY_INLINE V damping_of(const LaneDamping<T>& damping, V squared_norm, size_t i, size_t lane) {
    const size_t line = i * kLanes<T> + lane;
    if (damping.norms != nullptr) hn::Store(hn::Sqrt(squared_norm), d, damping.norms + line);
    const V lambda = damping.lambdas != nullptr ? hn::Load(d, damping.lambdas + lane) : hn::Set(d, damping.lambda);
    if (damping.scale == Damping::Scale::identity) return lambda;
    if (damping.floor == nullptr) return lambda * squared_norm;
    const V least = hn::Load(d, damping.floor + line);
    return lambda * hn::Max(squared_norm, least * least);
  }

  // Sums EᵀE and Eᵀ times the right side, plus F x if `WithKeptStep`.
  template <bool WithKeptStep>
  HWY_INLINE void assemble(const PackSlot<T>* slots, size_t count, size_t lane, bool of_step) {
    LSQ_UNROLL
    for (size_t i = 0, n = size(); i < n; ++i) {
      gradient()[i] = hn::Zero(d);
      for (size_t j = 0; j <= i; ++j) lower(i, j) = hn::Zero(d);
    }
    for (const PackSlot<T>* slot = slots; slot != slots + count; ++slot) {
      for (size_t k = 0; k < slot->rows; ++k) {
        const T* lines = slot->jacobian + k * slot->row_length * kLanes<T> + lane;
        load_row(lines + slot->eliminated_column * kLanes<T>);
        V residual = hn::Load(d, right_side(*slot, k, of_step) + lane);
        if (WithKeptStep) residual = residual + hn::Load(d, right_side(*slot, k, true) + lane);
        LSQ_UNROLL
        for (size_t i = 0, n = size(); i < n; ++i) {
          gradient()[i] = hn::MulAdd(row()[i], residual, gradient()[i]);
          for (size_t j = 0; j <= i; ++j) lower(i, j) = hn::MulAdd(row()[i], row()[j], lower(i, j));
        }
      }
    }
  }

  // Damps and factors. The diagonal of L is kept inverted.
  HWY_INLINE void factor(const LaneDamping<T>& damping, size_t lane) {
    const V one = hn::Set(d, 1);
    LSQ_UNROLL
    for (size_t i = 0, n = size(); i < n; ++i) {
      const V norm = lower(i, i);
      V pivot = norm + damping_of(damping, norm, i, lane);
      for (size_t j = 0; j < i; ++j) {
        V entry = lower(i, j);
        for (size_t k = 0; k < j; ++k) entry = hn::NegMulAdd(lower(i, k), lower(j, k), entry);
        lower(i, j) = entry * lower(j, j);
        pivot = hn::NegMulAdd(lower(i, j), lower(i, j), pivot);
      }
      // A pivot at rounding level, as of a point seen once under little damping, must not turn negative.
      pivot = hn::Max(pivot, norm * hn::Set(d, 8 * std::numeric_limits<T>::epsilon()));
      lower(i, i) = hn::IfThenElse(pivot > hn::Zero(d), one / hn::Sqrt(pivot), one);
    }
  }

  // Finds L, and in gradient() Qᵀ times the right side.
  template <bool WithKeptStep, bool Nullspace>
  HWY_INLINE void decompose(const PackSlot<T>* slots, size_t count, size_t lane, const LaneDamping<T>& damping,
                            bool of_step) {
    if constexpr (Nullspace) return reflect<WithKeptStep>(slots, count, lane, damping, of_step);
    assemble<WithKeptStep>(slots, count, lane, of_step);
    factor(damping, lane);
    forward(gradient());
  }

  // The same by QR: copies [E | right side] to `reflected`, and reflects one column after another.
  template <bool WithKeptStep>
  HWY_INLINE void reflect(const PackSlot<T>* slots, size_t count, size_t lane, const LaneDamping<T>& damping,
                          bool of_step) {
    const size_t pitch = (size() + 1) * kLanes<T>;
    for (size_t i = 0; i < size(); ++i) gradient()[i] = hn::Zero(d);  // for now, the squared norms of E's columns
    for (const PackSlot<T>* slot = slots; slot != slots + count; ++slot) {
      for (size_t k = 0; k < slot->rows; ++k) {
        T* out = slot->reflected + k * pitch + lane;
        load_row(slot->jacobian + (k * slot->row_length + slot->eliminated_column) * kLanes<T> + lane);
        LSQ_UNROLL
        for (size_t i = 0, n = size(); i < n; ++i) {
          gradient()[i] = hn::MulAdd(row()[i], row()[i], gradient()[i]);
          hn::Store(row()[i], d, out + i * kLanes<T>);
        }
        V residual = hn::Load(d, right_side(*slot, k, of_step) + lane);
        if (WithKeptStep) residual = residual + hn::Load(d, right_side(*slot, k, true) + lane);
        hn::Store(residual, d, out + size() * kLanes<T>);
      }
    }
    LSQ_UNROLL
    for (size_t j = 0, n = size(); j < n; ++j) reflect_column(slots, count, lane, j, damping);
  }

  // Starts the triangle R = Lᵀ of the rotations as √λ D, and its right side as zero. A column of zeros gets 1.
  HWY_INLINE void start_rotations(const PackSlot<T>* slots, size_t count, size_t lane, const LaneDamping<T>& damping) {
    for (size_t i = 0; i < size(); ++i) gradient()[i] = hn::Zero(d);  // for now, the squared norms of E's columns
    for (const PackSlot<T>* slot = slots; slot != slots + count; ++slot) {
      for (size_t k = 0; k < slot->rows; ++k) {
        load_row(slot->jacobian + (k * slot->row_length + slot->eliminated_column) * kLanes<T> + lane);
        for (size_t i = 0; i < size(); ++i) gradient()[i] = hn::MulAdd(row()[i], row()[i], gradient()[i]);
      }
    }
    const V least = hn::Set(d, std::numeric_limits<T>::min());
    LSQ_UNROLL
    for (size_t i = 0, n = size(); i < n; ++i) {
      const V square = damping_of(damping, gradient()[i], i, lane);
      lower(i, i) = hn::IfThenElse(square + gradient()[i] > least, hn::Sqrt(hn::Max(square, least)), hn::Set(d, 1));
      for (size_t j = 0; j < i; ++j) lower(i, j) = hn::Zero(d);
      gradient()[i] = hn::Zero(d);
    }
  }

  // Rotates [row() | residual] into the triangle. Rotation j turns (R[j, ·], row) into (c R + s row, c row − s R).
  HWY_INLINE void rotate_row(V residual, T* cosines, T* sines) {
    LSQ_UNROLL
    for (size_t j = 0, n = size(); j < n; ++j) {
      const V norm = hn::Sqrt(hn::MulAdd(lower(j, j), lower(j, j), row()[j] * row()[j]));
      const V inverse = hn::Set(d, 1) / norm;
      const V c = lower(j, j) * inverse;
      const V s = row()[j] * inverse;
      lower(j, j) = norm;
      for (size_t i = j + 1; i < size(); ++i) rotate_pair(c, s, lower(i, j), row()[i]);
      rotate_pair(c, s, gradient()[j], residual);
      hn::Store(c, d, cosines + j * kLanes<T>);
      hn::Store(s, d, sines + j * kLanes<T>);
    }
    hn::Store(residual, d, cosines + size() * kLanes<T>);
  }

  // row() ← −row() T, which turns a row of V into one of Q.
  HWY_INLINE void to_basis() {
    LSQ_UNROLL
    for (size_t done = 0, n = size(); done < n; ++done) {
      const size_t j = size() - 1 - done;
      V sum = hn::Zero(d);
      for (size_t i = 0; i <= j; ++i) sum = hn::NegMulAdd(row()[i], wy(i, j), sum);
      row()[j] = sum;
    }
  }

  // x ← L⁻¹ x.
  HWY_INLINE void forward(V* x) {
    LSQ_UNROLL
    for (size_t i = 0, n = size(); i < n; ++i) {
      for (size_t j = 0; j < i; ++j) x[i] = hn::NegMulAdd(lower(i, j), x[j], x[i]);
      x[i] = x[i] * lower(i, i);
    }
  }

  // x ← L⁻ᵀ x.
  HWY_INLINE void backward(V* x) {
    LSQ_UNROLL
    for (size_t done = 0, n = size(); done < n; ++done) {
      const size_t i = size() - 1 - done;
      x[i] = x[i] * lower(i, i);
      for (size_t j = 0; j < i; ++j) x[j] = hn::NegMulAdd(lower(i, j), x[i], x[j]);
    }
  }

 private:
  // One Householder step of the QR of [√λ D; E], with the right side b as a last column. Before step j, for size 3, j =
  // 1:
  //
  //                 0    1    2  |  b
  //     √λ D, 0   [ R    R    R  |  g ]     done: row 0 of R = Lᵀ, and of g = Qᵀb
  //           1   [ 0    p    0  |  0 ]     p = √λ Dⱼ. No earlier reflection has touched this row
  //           2   [ 0    0    p  |  0 ]
  //     E         [ v₀   x    a₂ |  b ]     all rows of the variable's factors, in `reflected`
  //
  // The reflection H = I − τ [1; v] [1; v]ᵀ acts on row j and the rows of E, and turns [p; x] into [−ν; 0]:
  //
  //     ν = √(p² + xᵀx)          v = x / (p + ν)          τ = (p + ν) / ν                                       (1)
  //
  // As p ≥ 0, the sum p + ν never cancels, and no lane needs a sign or a pivot of its own. Any later column [0; a] has
  // τ [1; v]ᵀ[0; a] = xᵀa / ν, so it becomes
  //
  //     R[j, i] = −xᵀa / ν       a ← a + v R[j, i]                                                              (2)
  //
  // The rows of √λ D are therefore never stored. The product of all reflections is I − Y T Yᵀ with Y = [I; V]
  // (Schreiber and Van Loan). The columns of I are orthogonal, so the new column of T needs only V:
  //
  //     T[j, j] = τ              T[0:j, j] = −τ T[0:j, 0:j] Vᵀv = −T[0:j, 0:j] Vᵀx / ν                          (3)
  //
  // One sweep over the rows gives the products of x with all columns, v₀ … as well as a …, and a second one updates
  // them.
  HWY_INLINE void reflect_column(const PackSlot<T>* slots, size_t count, size_t lane, size_t j,
                                 const LaneDamping<T>& damping) {
    const size_t pitch = (size() + 1) * kLanes<T>;
    V* along = row();  // xᵀ times each column
    V along_right = hn::Zero(d);
    for (size_t i = 0; i < size(); ++i) along[i] = hn::Zero(d);
    for (const PackSlot<T>* slot = slots; slot != slots + count; ++slot) {
      for (const T *lines = slot->reflected + lane, *end = lines + slot->rows * pitch; lines != end; lines += pitch) {
        const V x = hn::Load(d, lines + j * kLanes<T>);
        for (size_t i = 0; i < size(); ++i) along[i] = hn::MulAdd(x, hn::Load(d, lines + i * kLanes<T>), along[i]);
        along_right = hn::MulAdd(x, hn::Load(d, lines + size() * kLanes<T>), along_right);
      }
    }

    // (1). A column of zeros, as in an idle lane, gets p = 1.
    const V one = hn::Set(d, 1);
    V pivot2 = damping_of(damping, gradient()[j], j, lane);
    pivot2 = hn::IfThenElse(pivot2 + along[j] > hn::Set(d, std::numeric_limits<T>::min()), pivot2, one);
    const V norm = hn::Sqrt(pivot2 + along[j]);
    const V scale = one / (hn::Sqrt(pivot2) + norm);
    const V inverse = one / norm;
    lower(j, j) = hn::Neg(inverse);  // the diagonal of L is kept inverted

    // (3).
    wy(j, j) = inverse * (hn::Sqrt(pivot2) + norm);
    for (size_t i = 0; i < j; ++i) {
      V sum = hn::Zero(d);
      for (size_t k = i; k < j; ++k) sum = hn::NegMulAdd(wy(i, k), along[k], sum);
      wy(i, j) = sum * inverse;
    }

    // (2). v takes the place of x.
    for (size_t i = j + 1; i < size(); ++i) lower(i, j) = hn::Neg(along[i] * inverse);
    gradient()[j] = hn::Neg(along_right * inverse);
    for (const PackSlot<T>* slot = slots; slot != slots + count; ++slot) {
      for (T *lines = slot->reflected + lane, *end = lines + slot->rows * pitch; lines != end; lines += pitch) {
        const V v = hn::Load(d, lines + j * kLanes<T>) * scale;
        hn::Store(v, d, lines + j * kLanes<T>);
        for (size_t i = j + 1; i <= size(); ++i) {
          const V entry_of_r = i < size() ? lower(i, j) : gradient()[j];
          hn::Store(hn::MulAdd(v, entry_of_r, hn::Load(d, lines + i * kLanes<T>)), d, lines + i * kLanes<T>);
        }
      }
    }
  }

  HWY_INLINE V* storage() { return Size == kDynamic ? scratch_ : registers_; }

  static constexpr Wide<T> d{};
  size_t size_;
  V* scratch_;
  V registers_[Size == kDynamic ? 1 : Size * (Size + 3)];
};

template <class T, size_t Size, bool Nullspace>
void project(const PackSlot<T>* slots, size_t count, size_t size, const LaneDamping<T>& damping, bool of_step,
             T* scratch) {
  constexpr Wide<T> d;
  for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
    LaneSystem<T, Size> system(size, scratch);
    system.template decompose<false, Nullspace>(slots, count, lane, damping, of_step);
    for (size_t s = 0; s < count; ++s) {
      const PackSlot<T> slot = slots[s];
      for (size_t k = 0; k < slot.rows; ++k) {
        T* out = slot.derived + k * (system.size() + 1) * kLanes<T> + lane;
        if constexpr (Nullspace) {
          system.load_row(slot.reflected + (out - slot.derived));
          system.to_basis();
        } else {
          system.load_row(slot.jacobian + (k * slot.row_length + slot.eliminated_column) * kLanes<T> + lane);
          system.forward(system.row());
        }
        auto residual = hn::Load(d, system.right_side(slot, k, of_step) + lane);
        LSQ_UNROLL
        for (size_t i = 0, n = system.size(); i < n; ++i) {
          residual = hn::NegMulAdd(system.row()[i], system.gradient()[i], residual);
          hn::Store(system.row()[i], d, out + i * kLanes<T>);
        }
        hn::Store(residual, d, out + system.size() * kLanes<T>);
      }
    }
  }
}

template <class T, size_t Size, bool Nullspace>
void substitute(const PackSlot<T>* slots, size_t count, size_t size, const LaneDamping<T>& damping, T* scratch,
                T* steps, T* cost_change) {
  constexpr Wide<T> d;
  for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
    LaneSystem<T, Size> system(size, scratch);
    system.template decompose<true, Nullspace>(slots, count, lane, damping, false);
    auto* ascent = system.gradient();  // becomes −y = L⁻ᵀ Qᵀ(r + F x)
    system.backward(ascent);
    auto slope = hn::Load(d, cost_change + lane);
    auto curvature = hn::Load(d, cost_change + kLanes<T> + lane);
    for (const PackSlot<T>* slot = slots; slot != slots + count; ++slot) {
      for (size_t k = 0; k < slot->rows; ++k) {
        const T* lines = slot->jacobian + k * slot->row_length * kLanes<T> + lane;
        auto change = hn::Load(d, slot->derived + (k * (system.size() + 1) + system.size()) * kLanes<T> + lane);
        LSQ_UNROLL
        for (size_t i = 0, n = system.size(); i < n; ++i) {
          change = hn::NegMulAdd(hn::Load(d, lines + (slot->eliminated_column + i) * kLanes<T>), ascent[i], change);
        }
        slope = hn::MulAdd(hn::Load(d, lines + (slot->row_length - 1) * kLanes<T>), change, slope);
        curvature = hn::MulAdd(change, change, curvature);
      }
    }
    hn::Store(slope, d, cost_change + lane);
    hn::Store(curvature, d, cost_change + kLanes<T> + lane);
    for (size_t i = 0; i < system.size(); ++i) hn::Store(hn::Neg(ascent[i]), d, steps + i * kLanes<T> + lane);
  }
}

template <class T, size_t Size>
void rotate(const PackSlot<T>* slots, size_t count, size_t size, const LaneDamping<T>& damping, T* scratch) {
  constexpr Wide<T> d;
  for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
    LaneSystem<T, Size> system(size, scratch);
    system.start_rotations(slots, count, lane, damping);
    for (size_t s = count; s-- > 0;) {
      const PackSlot<T> slot = slots[s];
      for (size_t k = 0; k < slot.rows; ++k) {
        const size_t line = k * (system.size() + 1) * kLanes<T> + lane;
        system.load_row(slot.jacobian + (k * slot.row_length + slot.eliminated_column) * kLanes<T> + lane);
        system.rotate_row(hn::Load(d, system.right_side(slot, k, false) + lane), slot.reflected + line,
                          slot.derived + line);
      }
    }
  }
}

template <class T>
void apply(const PackEntry<T>& view, size_t eliminated_size, const T* kept_steps) {
  constexpr Wide<T> d;
  const PackEntry<T> entry = view;
  const PackSlot<T> slot = *view.slot;
  for (size_t k = 0; k < slot.rows; ++k) {
    const T* lines = slot.jacobian + (k * slot.row_length + entry.column) * kLanes<T>;
    T* out = slot.derived + (k * (eliminated_size + 1) + eliminated_size) * kLanes<T>;
    for (size_t lane = 0; lane < kLanes<T>; lane += kWidth<Wide<T>>) {
      auto sum = hn::Load(d, out + lane);
      for (size_t i = lane; i < entry.size * kLanes<T>; i += kLanes<T>) {
        sum = hn::MulAdd(hn::Load(d, lines + i), hn::Load(d, kept_steps + i), sum);
      }
      hn::Store(sum, d, out + lane);
    }
  }
}

template <class T, bool Nullspace, size_t... Sizes>
EliminationKernels<T> look_up_elimination([[maybe_unused]] size_t size) {
  EliminationKernels<T> found{project<T, kDynamic, Nullspace>, substitute<T, kDynamic, Nullspace>, rotate<T, kDynamic>,
                              apply<T>, false};
  if constexpr (kFixedSizes) {
    const auto try_size = [&]<size_t Size>() {
      if (size == Size)
        found = {project<T, Size, Nullspace>,
                 substitute<T, Size, Nullspace>,
                 rotate < T,
                 Nullspace ? Size : kDynamic >,
                 apply<T>,
                 true};
    };
    (try_size.template operator()<Sizes>(), ...);
  }
  return found;
}

// Inverse depths, planar and spatial points, lines, poses.
template <class T>
EliminationKernels<T> choose_elimination(size_t size, bool nullspace) {
  return nullspace ? look_up_elimination<T, true, 1, 2, 3>(size) : look_up_elimination<T, false, 1, 2, 3, 4, 6>(size);
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {

template <class T>
EliminationKernels<T> elimination_kernels(Isa isa, size_t size, bool nullspace) {
  return LSQ_FOR_ISA(isa, choose_elimination<T>)(size, nullspace);
}

template EliminationKernels<float> elimination_kernels(Isa, size_t, bool);
template EliminationKernels<double> elimination_kernels(Isa, size_t, bool);

}  // namespace lsq
#endif
