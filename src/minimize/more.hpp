// The trust region of Moré, "The Levenberg-Marquardt algorithm: implementation and theory" (1978): λ is chosen so that
// ‖D δ‖ is within a tenth of a radius, unless the undamped step is shorter. That takes a few factorizations per step.
#pragma once

#include "minimize/damping_rule.hpp"

namespace lsq {

class More final : public Strategy, public TrustRegion {
 public:
  More(const Context& context, StepMetric& metric) : metric_(metric), damped_(metric, context.config.initial_damping) {
    assert(context.parts.count() == 1);
  }

  void linearization_changed() override {}
  bool compute_step(Vector& step, std::span<Proposal> proposals) override;
  TrustRegion& region(size_t /*part*/) override { return *this; }

  double lambda() const override { return damped_.lambda(); }
  void step_accepted(double gain_ratio) override;
  bool step_rejected() override;
  bool widen_region() override;
  void restart(double lambda) override;

 private:
  bool fits_radius(const ModelCostChange& change) const;

  StepMetric& metric_;
  DampingRule damped_;  // gives each search its first guess
  double radius_ = 0;   // 0 while there is none, and the first guess is taken
  double length_ = 0;   // ‖D δ‖ of the last step
};

}  // namespace lsq
