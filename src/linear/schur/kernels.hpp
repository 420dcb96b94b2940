// The arithmetic of Schur elimination on one pack.
//
// Let an eliminated variable have the factors a, b, … with Jacobians Eₐ by it and Fₐ by a kept variable, and let
// L Lᵀ = Σ EₐᵀEₐ + λD². With Qₐ = Eₐ L⁻ᵀ, the variable adds to the reduced system S x = −g
//
//     S[a, b] += Fₐᵀ (δₐᵦ I − Qₐ Qᵦᵀ) Fᵦ          g[a] += Fₐᵀ (rₐ − Qₐ Σ Qᵦᵀ rᵦ)
//
// The bracket is as small as a residual, 2×2 for a camera, and is formed lane-wise. So each block takes an update of
// rank two where the textbook's FᵀF − (FᵀE)(EᵀE)⁻¹(EᵀF) takes three, and five on the diagonal; and the cancellation
// happens per factor, before any long sum.
//
// *Nullspace* elimination never forms EᵀE. It gets L and Q from Householder reflections I − Y T Yᵀ of [√λ D; E], with
// Y = [I; V] and Q = −V T. They turn the variable's rows into (I + V Qᵀ) [F | r], which no longer depend on it, and
// whose normal equations are those above.
//
// For a QR of those rows it matters that each has all columns of F. Givens rotations leave fewer. They merge one row of
// E after another into the triangle √λ D, from the last slot to the first, so a row gains only the columns of the rows
// before it:
//
//     [ E₁  F₁          ]      [ x  x  x ]
//     [ E₂      F₂      ]  →   [    x  x ]
//     [ E₃          F₃  ]      [       x ]
#pragma once

#include <cstddef>
#include <cstdint>

#include "base/cpu.hpp"
#include "base/lanes.hpp"
#include "linear/lane_damping.hpp"

namespace lsq {

// One slot of a pack, in lane form.
template <class T>
struct PackSlot {
  const T* jacobian;  // `rows` rows of `row_length` lines, the residual last
  T* derived;         // `rows` rows of e + 1 lines, where e is the size of the eliminated variable
  T* reflected;       // likewise, for nullspace elimination: [V | (I + V Qᵀ) r]
  uint32_t rows;
  uint32_t row_length;
  uint32_t eliminated_column;
};

// One kept argument of a slot.
template <class T>
struct PackEntry {
  const PackSlot<T>* slot;
  uint32_t column;
  uint32_t size;
  T* transposed;  // F as [lane][row][pitch_of(size)], without its border
};

template <class T>
struct EliminationKernels {
  // Writes the rows [Q | r − Q Σ Qᵀr] of every slot to `derived`. With `of_step`, what their last line holds takes the
  // place of r.
  void (*project)(const PackSlot<T>* slots, size_t count, size_t size, const LaneDamping<T>& damping, bool of_step,
                  T* scratch);

  // From F x in the last line of each derived row: writes the eliminated variables' steps as `size` lines, and adds
  // rᵀJδ and ‖Jδ‖² to the two lines of `cost_change`.
  void (*substitute)(const PackSlot<T>* slots, size_t count, size_t size, const LaneDamping<T>& damping, T* scratch,
                     T* steps, T* cost_change);

  // Eliminates by Givens rotations, one per row and column of E. Writes each row's cosines and its rotated residual to
  // `reflected`, and its sines to `derived`.
  void (*rotate)(const PackSlot<T>* slots, size_t count, size_t size, const LaneDamping<T>& damping, T* scratch);

  // Adds F x to the last line of each derived row. `kept_steps` has the entry's x.
  void (*apply)(const PackEntry<T>& entry, size_t eliminated_size, const T* kept_steps);

  bool fixed_size;
};

template <class T>
struct BlockKernels {
  // Fills entry.transposed, and adds to the gradient and the diagonal of JᵀJ at the `targets`.
  void (*transpose)(const PackEntry<T>& entry, size_t eliminated_size, const uint32_t* targets, T* sums);

  // Adds to S[a, b] at the `targets`, and returns those of the next update.
  const uint32_t* (*couple)(const PackEntry<T>& a, const PackEntry<T>& b, size_t eliminated_size,
                            const uint32_t* targets, T* sums, T* scratch);

  bool fixed_size;
};

struct EntryShape {
  size_t rows;
  size_t size;
  bool operator==(const EntryShape&) const = default;
};

// Lines of scratch that the kernels for run-time sizes need.
constexpr size_t scratch_lines(size_t eliminated_size, size_t most_rows) {
  return eliminated_size * (eliminated_size + 4) + 1 + most_rows * (most_rows + 1) + 1;
}

// Each looks its sizes up in a table of compiled kernels, and falls back to ones for any size.
template <class T>
EliminationKernels<T> elimination_kernels(Isa isa, size_t size, bool nullspace);
template <class T>
BlockKernels<T> block_kernels(Isa isa, EntryShape a, EntryShape b);

}  // namespace lsq
