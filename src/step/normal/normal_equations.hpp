// The system (S + λD²) x = −g in the kept variables, where S is JᵀJ or what elimination leaves of it.
#pragma once

#include <string>

#include "linalg/blocks/block_matrix.hpp"
#include "step/plan.hpp"
#include "step/step.hpp"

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

  // One or the other computes S, g and the squared norms of J's columns.
  virtual void linearize() {}
  virtual void damp(const Damping<T>& /*damping*/) {}

  const BlockMatrix<T>& matrix() const { return matrix_; }  // only the diagonal blocks, if S is implicit
  const Buffer<T>& gradient() const { return gradient_; }
  const Buffer<T>& column_norms() const { return column_norms_; }

  // y = S x. `step` is scratch.
  virtual void multiply(const Damping<T>& /*damping*/, const T* x, T* y, T* /*step*/) { matrix_.multiply(x, y); }

  // Writes the whole step from x.
  virtual Prediction complete(const Damping<T>& damping, const T* x, T* step) = 0;

  virtual std::string describe_kernels() const = 0;

 protected:
  const Columns& columns_;
  BlockMatrix<T> matrix_;
  Buffer<T> gradient_, column_norms_;
};

}  // namespace lsq
