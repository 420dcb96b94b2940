// The linear model on a device, which solves by conjugate gradients on the stored Jacobian J = [F | E]. With V = EᵀE +
// λD², they solve
//
//     (Fᵀ (I − E V⁻¹ Eᵀ) F + λD²) x = −Fᵀ (I − E V⁻¹ Eᵀ) r        and then        y = −V⁻¹ Eᵀ (r + F x)
//
// The matrix is never formed: a product is one pass over the factors for Eᵀ, and one for Fᵀ. Without elimination there
// is no E. The scalars of CG stay on the device, and the host only looks now and then whether it has ended.
#pragma once

#include "device/opencl/device_problem.hpp"

namespace lsq::device {

class DeviceSystem final : public LinearModel {
 public:
  explicit DeviceSystem(DeviceProblem& device) : on_(device), queue_(device.queue) {}

  void begin_solve(const SolverConfig& config, Timings& timings) override;
  void linearize(const Linearization& linearization) override;
  void gradient(Vector& gradient) override;
  void column_norms(Vector& norms) override;
  double squared_norm_of_product(const Vector& v) override { return cost_change(memory_of(v)).curvature; }
  std::optional<ModelCostChange> solve(const Damping& damping, Vector& step) override;
  bool solve_correction(const Point& /*probe*/, const Vector& /*v*/, Vector& /*correction*/) override {
    fail(Fault::internal, "a device has no second-order correction");
  }
  Eliminator* eliminator() override { return nullptr; }
  double epsilon() const override { return queue_.epsilon(Number::scalar); }

  // Far enough above rounding for the pivots of the damped blocks to show.
  double least_damping() const override { return 16 * epsilon(); }

 private:
  // `progress` is that of CG, or null outside it, where the residuals take part.
  void add_shares(const DeviceVariables& set, const Memory& out, size_t first, bool as_column, cl_mem progress);
  void push(Role role, const Memory& w, cl_mem progress);
  void substitute(const Memory& w, cl_mem progress);
  void find_squares();
  void form_blocks(Role role);
  void factor_blocks(Role role, const Damping& damping);
  void advance(const Memory& x);
  void iterate(const Damping& damping, const Memory& x);
  DeviceProblem::Progress run_cg(const Damping& damping, const Memory& x);
  ModelCostChange cost_change(const Memory& step);

  DeviceProblem& on_;
  Queue& queue_;
  CgLimits limits_{};
  Timings* timings_ = nullptr;
  bool has_squares_ = false;  // the diagonal of JᵀJ
  bool has_blocks_ = false;   // those that do not depend on the damping
};

}  // namespace lsq::device
