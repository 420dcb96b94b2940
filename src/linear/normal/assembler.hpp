// Forms the system (S + λD²) x = −g in the kept variables, where S is JᵀJ or what elimination leaves of it.
#pragma once

#include <string>

#include "analysis/symbolic_analysis.hpp"
#include "evaluate/lane_jacobian.hpp"
#include "linalg/blocks/block_matrix.hpp"
#include "linear/lane_damping.hpp"

namespace lsq {

struct Packs;

// The vectors are in the order of Columns.
template <class T>
struct NormalSystem {
  NormalSystem(const SymbolicSystem& symbolic, Isa isa)
      : matrix(symbolic.pattern, isa),
        gradient(symbolic.elimination.columns.size()),
        jtj_diagonal(gradient.size()),
        damping(gradient.size()) {}

  BlockMatrix<T> matrix;   // S; only its diagonal blocks if it is implicit
  Buffer<T> gradient;      // g
  Buffer<T> jtj_diagonal;  // of J itself, before any elimination
  Buffer<T> damping;       // λD², which is the solver's to fill in
};

template <class T>
class Assembler {
 public:
  virtual ~Assembler() = default;

  // See HostModel::follow_members().
  virtual void follow_members(Packs& packs) = 0;

  // Whether S and g must be formed again for each damping.
  virtual bool depends_on_damping() const = 0;

  // The first forms all but the damping. The second forms g alone, for other residuals.
  virtual void assemble(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping, NormalSystem<T>& system) = 0;
  virtual void assemble_gradient(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping, T* gradient) = 0;

  // y = S x. `scratch` has the length of a step.
  virtual void multiply(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping, const NormalSystem<T>& system,
                        const T* x, T* y, T* scratch) = 0;

  // Writes the whole step from the system's solution x.
  virtual ModelCostChange back_substitute(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                          const NormalSystem<T>& system, const T* x, T* step) = 0;

  virtual Eliminator* eliminator() = 0;
  virtual std::string describe_kernels() const = 0;
};

// Adds the dense factors' share of a vector, which `of_factor` gives by the factor's own columns.
template <class T, class OfFactor>
void add_dense_vectors(const LaneJacobian<T>& jacobian, const Columns& columns, T* sums, const OfFactor& of_factor) {
  for (const DenseFactor<T>& factor : jacobian.dense_factors()) {
    const T* share = of_factor(factor);
    for (const DenseArgument& argument : factor.arguments) {
      const uint32_t block = columns.of(argument.variable);
      if (block == kNone) continue;
      for (size_t c = 0; c < argument.size; ++c) sums[columns.blocks().start(block) + c] += share[argument.column + c];
    }
  }
}

// Adds their share of S, g and the diagonal of JᵀJ. None of their variables is eliminated.
template <class T>
void add_dense_factors(const LaneJacobian<T>& jacobian, const Columns& columns, NormalSystem<T>& system) {
  add_dense_vectors(jacobian, columns, system.gradient.data(), [](const auto& factor) { return factor.gradient; });
  const BlockPattern& pattern = system.matrix.pattern();
  for (const DenseFactor<T>& factor : jacobian.dense_factors()) {
    for (const DenseArgument& right : factor.arguments) {
      const uint32_t column = columns.of(right.variable);
      if (column == kNone) continue;
      T* diagonal = &system.jtj_diagonal[columns.blocks().start(column)];
      for (size_t c = 0; c < right.size; ++c) diagonal[c] += factor.hessian->row(right.column + c)[right.column + c];
      for (const DenseArgument& left : factor.arguments) {
        const uint32_t row = columns.of(left.variable);
        const std::optional<size_t> block = row <= column ? pattern.find(row, column) : std::nullopt;
        if (!block) continue;  // below the diagonal, constant, or not formed
        T* out = system.matrix.values() + pattern.offset(*block);
        for (size_t c = 0; c < right.size; ++c) {
          const T* entries = factor.hessian->row(right.column + c) + left.column;
          for (size_t i = 0; i < left.size; ++i) out[c * left.size + i] += entries[i];
        }
      }
    }
  }
}

}  // namespace lsq
