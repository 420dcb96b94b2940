// The step from a sparse QR of the Jacobian, or of what nullspace elimination leaves of it. The rows √λ D are sorted in
// among the others. A plan in two stages factors J alone once, and then [R; √λ D] for each damping.
#pragma once

#include "linear/qr/reduced_rows.hpp"
#include "linear/qr/triangle_rows.hpp"

namespace lsq {

template <class T>
class SparseQrStep final : public Step<T> {
 public:
  // The objective must have the lane orders of `packs`.
  SparseQrStep(HostEvaluator<T>& evaluator, const Plan& plan, Packs packs);

  void reset(const StepSettings& /*settings*/) override {}
  void linearize(Timings& timings) override;
  std::optional<ModelCostChange> solve(const Damping<T>& damping, T* step, Timings& timings) override;
  void solve_eliminated(const Damping<T>& damping, T* step) override { eliminator_.solve_eliminated(damping, step); }
  double least_damping() const override { return kLeastQrDamping<T>; }
  std::string kernels() const override { return eliminator_.describe_kernels(); }

 private:
  const Plan& plan_;
  Threads& threads_;
  SchurEliminator<T> eliminator_;
  ReducedRows<T> rows_;
  SparseQr<T> qr_;
  std::optional<TriangleRows<T>> triangle_;
  std::optional<SparseQr<T>> second_qr_;
  Buffer<T> diagonal_, solution_;
};

}  // namespace lsq
