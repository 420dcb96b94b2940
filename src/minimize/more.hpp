// The trust region of Moré, "The Levenberg-Marquardt algorithm: implementation and theory" (1978): λ is chosen so that
// ‖D δ‖ is within a tenth of a radius, unless the undamped step is shorter. That takes a few factorizations per step.
#pragma once

#include "minimize/levenberg_marquardt.hpp"

namespace lsq {

class More final : public Strategy {
 public:
  More(const Context& context, StepMetric& metric) : metric_(metric), damped_(context, metric) {}

  void linearization_changed() override {}
  std::optional<Proposal> compute_step(Vector& step) override;
  double lambda() const override { return damped_.lambda(); }
  void step_accepted(double gain_ratio) override;
  bool step_rejected() override;
  bool widen_region() override;
  void restart() override;

 private:
  bool fits_radius(const ModelCostChange& change) const;

  StepMetric& metric_;
  LevenbergMarquardt damped_;  // solves for one λ, and gives each search its first guess
  double radius_ = 0;          // 0 while there is none, and the first guess is taken
  double length_ = 0;          // ‖D δ‖ of the last step
};

}  // namespace lsq
