// The system (S + λD²) x = −g in the kept variables, where S is JᵀJ or what elimination leaves of it.
#pragma once

#include <string>

#include "analysis/plan.hpp"
#include "evaluate/host_evaluator.hpp"
#include "linalg/blocks/block_matrix.hpp"
#include "linear/step.hpp"

namespace lsq {

template <class T>
class NormalEquations {
 public:
  NormalEquations(const Plan& plan, Isa isa)
      : columns_(plan.elimination.columns),
        matrix_(plan.pattern, isa),
        gradient_(columns_.size()),
        column_norms_(columns_.size()) {}
  virtual ~NormalEquations() = default;

  // See Step::rearrange().
  virtual void rearrange(Packs& /*packs*/) {}

  // One or the other computes S, g and the squared norms of J's columns.
  virtual void linearize() {}
  virtual void damp(const Damping<T>& /*damping*/) {}

  const BlockMatrix<T>& matrix() const { return matrix_; }  // only the diagonal blocks, if S is implicit
  const Buffer<T>& gradient() const { return gradient_; }
  const Buffer<T>& column_norms() const { return column_norms_; }

  // y = S x. `step` is scratch.
  virtual void multiply(const Damping<T>& /*damping*/, const T* x, T* y, T* /*step*/) { matrix_.multiply(x, y); }

  // Writes the whole step from x.
  virtual ModelCostChange complete(const Damping<T>& damping, const T* x, T* step) = 0;

  // See Step::solve_eliminated().
  virtual void solve_eliminated(const Damping<T>& /*damping*/, T* /*step*/) {}

  virtual std::string describe_kernels() const = 0;

 protected:
  // Adds the prior's share to all three. Of an implicit S, only the diagonal blocks.
  void add_prior(HostEvaluator<T>& evaluator) {
    evaluator.with_prior([&](const auto& prior) {
      for (const auto& right : prior.blocks()) {
        const uint32_t column = columns_.of(right.variable);
        if (column == kNone) continue;
        for (size_t c = 0; c < right.size; ++c) {
          const size_t index = columns_.blocks().start(column) + c;
          gradient_[index] += static_cast<T>(prior.gradient()[right.column + c]);
          column_norms_[index] += static_cast<T>(prior.hessian_row(right.column + c)[right.column + c]);
        }
        for (const auto& left : prior.blocks()) {
          const uint32_t row = columns_.of(left.variable);
          const std::optional<size_t> cell = row <= column ? matrix_.pattern().find(row, column) : std::nullopt;
          if (!cell) continue;
          T* out = matrix_.values() + matrix_.pattern().offset(*cell);
          for (size_t c = 0; c < right.size; ++c) {
            const auto* entries = prior.hessian_row(right.column + c) + left.column;
            for (size_t i = 0; i < left.size; ++i) *out++ += static_cast<T>(entries[i]);
          }
        }
      }
    });
  }

  const Columns& columns_;
  BlockMatrix<T> matrix_;
  Buffer<T> gradient_, column_norms_;
};

}  // namespace lsq
