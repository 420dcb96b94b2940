// The step from the normal equations, after Schur elimination if the plan has one, by a dense Cholesky factorization.
#pragma once

#include <limits>

#include "linalg/cholesky/dense_cholesky.hpp"
#include "step/schur/reducer.hpp"
#include "step/step.hpp"

namespace lsq {

template <class T>
class CholeskyStep final : public Step<T> {
 public:
  CholeskyStep(Objective<T>& objective, const Plan& plan, Packs packs, Columns columns);

  std::optional<Prediction> solve(const Damping<T>& damping, T* step, PhaseSeconds& seconds) override;
  double least_damping() const override { return std::numeric_limits<T>::epsilon(); }
  std::string kernels() const override { return reducer_.describe_kernels(); }

 private:
  void fold(const SummedBlock& block, const T* sums);

  Threads& threads_;
  Columns columns_;
  Reducer<T> reducer_;
  DenseCholesky<T> cholesky_;
  Buffer<T> solution_, column_norms_;
};

}  // namespace lsq
