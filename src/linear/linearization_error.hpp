// The rows [J | e] of a second-order correction, where e = r(probe) − r − J v. With these in the place of [J | r], a
// solver finds the correction as it finds a step.
#pragma once

#include "linear/jacobian_products.hpp"

namespace lsq {

template <class T>
class LinearizationError final : public LaneJacobian<T> {
 public:
  explicit LinearizationError(const LaneStructure<T>& structure) : structure_(structure), dense_(structure.isa()) {}

  // Evaluates the probe. The Jacobian and v must stay as they are while the rows are in use.
  void update(const LaneJacobian<T>& jacobian, const Point& probe, const T* v);

  const T* rows(size_t set, Range slots, T* space, size_t worker) const override;
  const FactorBlocks<T>* blocks(size_t /*set*/) const override { return nullptr; }
  std::span<const DenseFactor<T>> dense_factors() const override { return dense_factors_; }
  void evaluate_probe(const Point& probe, ProbeResiduals<T>& out) const override {
    jacobian_->evaluate_probe(probe, out);
  }

 private:
  void subtract_model(const DenseFactor<T>& factor, T* residuals, T* gradient);

  const LaneStructure<T>& structure_;
  const LaneJacobian<T>* jacobian_ = nullptr;
  const T* v_ = nullptr;
  ProbeResiduals<T> probe_;  // whose dense parts are turned into e and Jᵀe
  DenseMultiplier<T> dense_;
  std::vector<DenseFactor<T>> dense_factors_;
  mutable std::vector<RowMultiplier<T>> multipliers_;  // per worker
};

}  // namespace lsq
