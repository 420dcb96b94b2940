// The step from a sparse QR of the Jacobian, or of what nullspace elimination leaves of it. The rows √λ D are sorted in
// among the others. A plan in two stages factors J alone once, and then [R; √λ D] for each damping.
#pragma once

#include "step/qr/reduced_rows.hpp"
#include "step/qr/triangle_rows.hpp"

namespace lsq {

template <class T>
class SparseQrStep final : public Step<T> {
 public:
  // The objective must have the lane orders of `packs`.
  SparseQrStep(Objective<T>& objective, const Plan& plan, Packs packs);

  void reset(const StepSettings& /*settings*/) override {}
  void linearize(Effort& effort) override;
  std::optional<Prediction> solve(const Damping<T>& damping, T* step, Effort& effort) override;
  void solve_eliminated(const Damping<T>& damping, T* step) override { reducer_.solve_eliminated(damping, step); }
  double least_damping() const override { return kLeastQrDamping<T>; }
  std::string kernels() const override { return reducer_.describe_kernels(); }

 private:
  const Plan& plan_;
  Threads& threads_;
  Reducer<T> reducer_;
  ReducedRows<T> rows_;
  SparseQr<T> qr_;
  std::optional<TriangleRows<T>> triangle_;
  std::optional<SparseQr<T>> second_qr_;
  Buffer<T> diagonal_, solution_;
};

}  // namespace lsq
