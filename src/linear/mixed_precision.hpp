// Wraps a linear model in single precision for an evaluator in double. Rows and vectors are rounded on their way in.
#pragma once

#include <memory>

#include "linear/host_model.hpp"
#include "linear/rounded_jacobian.hpp"

namespace lsq {

class MixedPrecision final : public HostModel, private Eliminator {
 public:
  // `single` reads `structure`, which has the same orders as the evaluator.
  MixedPrecision(std::unique_ptr<LaneStructure<float>> structure, std::unique_ptr<HostModel> single);

  void begin_solve(const SolverConfig& config, Timings& timings) override;
  void linearize(const Linearization& linearization) override;
  void gradient(Vector& gradient) override;
  void column_norms(Vector& norms) override;
  double squared_norm_of_product(const Vector& v) override;
  std::optional<ModelCostChange> solve(const Damping& damping, Vector& step) override;
  bool solve_correction(const Point& probe, const Vector& v, Vector& correction) override;
  Eliminator* eliminator() override { return single_->eliminator() != nullptr ? this : nullptr; }
  double epsilon() const override { return single_->epsilon(); }
  double least_damping() const override { return single_->least_damping(); }
  void follow_members(Packing& packing) override;
  const LinearConfig& config() const override { return single_->config(); }
  std::string describe_kernels() const override { return single_->describe_kernels(); }

 private:
  std::span<const size_t> eliminated_sets() const override { return single_->eliminator()->eliminated_sets(); }
  void solve_eliminated(const Linearization& linearization, const Damping& damping, Vector& step) override;

  Damping rounded(const Damping& damping);
  const Vector& rounded(const Vector& v);
  void widen_result(Vector& out) const;

  std::unique_ptr<LaneStructure<float>> structure_;
  std::unique_ptr<HostModel> single_;
  RoundedJacobian jacobian_, candidate_jacobian_;
  HostVector<float> argument_, floor_, lambdas_, norms_, result_;
};

}  // namespace lsq
