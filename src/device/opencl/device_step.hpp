// The damped step on a device, by conjugate gradients on the stored Jacobian J = [F | E]. With V = EᵀE + λD², they
// solve
//
//     (Fᵀ (I − E V⁻¹ Eᵀ) F + λD²) x = −Fᵀ (I − E V⁻¹ Eᵀ) r        and then        y = −V⁻¹ Eᵀ (r + F x)
//
// The matrix is never formed: a product is one pass over the factors for Eᵀ, and one for Fᵀ. Without elimination there
// is no E. The scalars of CG stay on the device, and the host only looks now and then whether it has ended.
#pragma once

#include "device/opencl/device_problem.hpp"

namespace lsq::device {

class DeviceStep {
 public:
  explicit DeviceStep(DeviceProblem& device) : on_(device), queue_(device.queue) {}

  // The Jacobian has been stored anew.
  void linearize();

  // Leaves Jᵀr in q.
  void find_gradient();

  // Leaves the step in x.
  std::optional<ModelCostChange> solve(const Damping<double>& damping, const StepSettings& settings, Timings& timings);

 private:
  // `progress` is that of CG, or null outside it, where the residuals take part.
  void add_shares(const DeviceVariables& set, const Memory& out, size_t first, bool as_column, cl_mem progress);
  void push(Role role, const Memory& w, cl_mem progress);
  void substitute(const Memory& w, cl_mem progress);
  void form_blocks(Role role);
  void factor_blocks(Role role, const Damping<double>& damping);
  void advance(const StepSettings& settings);
  void iterate(const Damping<double>& damping, const StepSettings& settings);
  DeviceProblem::Progress run_cg(const Damping<double>& damping, const StepSettings& settings);

  DeviceProblem& on_;
  Queue& queue_;
  bool has_blocks_ = false;  // those that do not depend on the damping
};

}  // namespace lsq::device
