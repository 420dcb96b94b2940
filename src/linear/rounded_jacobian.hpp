// A linearization in double precision, read in single precision. Both have the same orders of factors, so a slot here
// is two slots there, side by side.
#pragma once

#include "evaluate/lane_jacobian.hpp"
#include "evaluate/lane_layout.hpp"

namespace lsq {

class RoundedJacobian final : public LaneJacobian<float> {
 public:
  explicit RoundedJacobian(const LaneStructure<float>& structure)
      : structure_(structure), precise_rows_(structure.threads().count()) {}

  // Copies the dense factors. The other rows are rounded as they are read.
  void update(const LaneJacobian<double>& precise);

  const float* rows(size_t set, Range slots, float* space, size_t worker) const override;
  const FactorBlocks<float>* blocks(size_t /*set*/) const override { return nullptr; }
  std::span<const DenseFactor<float>> dense_factors() const override { return dense_factors_; }
  void evaluate_probe(const Point& probe, ProbeResiduals<float>& out) const override;

 private:
  struct DenseCopy {
    DenseRows<float> unchained, hessian;
    Buffer<float> chain, residuals, gradient;
  };

  const LaneStructure<float>& structure_;
  const LaneJacobian<double>* precise_ = nullptr;
  std::vector<DenseCopy> copies_;
  std::vector<DenseFactor<float>> dense_factors_;
  mutable std::vector<Buffer<double>> precise_rows_;  // per worker
  mutable ProbeResiduals<double> precise_probe_;
};

// Resizes `to`, and converts each number.
template <class From, class To>
void convert(std::span<const From> from, Buffer<To>& to) {
  to.resize(from.size());
  for (size_t i = 0; i < from.size(); ++i) to[i] = static_cast<To>(from[i]);
}

}  // namespace lsq
