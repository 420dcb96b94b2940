// Levenberg-Marquardt: one damped solve per step, with a λ for each part.
#pragma once

#include "minimize/damping_rule.hpp"

namespace lsq {

class LevenbergMarquardt final : public Strategy {
 public:
  LevenbergMarquardt(const Context& context, StepMetric& metric)
      : metric_(metric),
        rules_(context.parts, DampingRule(metric, context.config.initial_damping)),
        lambdas_(context.parts),
        changes_(context.parts) {}

  void linearization_changed() override {}

  bool compute_step(Vector& step, std::span<Proposal> proposals) override {
    for (size_t part = 0; part < rules_.size(); ++part) lambdas_[part] = rules_[part].lambda();
    if (!metric_.solve(lambdas_, step, changes_)) return false;
    for (size_t part = 0; part < rules_.size(); ++part) {
      rules_[part].step_solved(changes_[part]);
      proposals[part] = damped_proposal(changes_[part], lambdas_[part]);
    }
    return true;
  }

  TrustRegion& region(size_t part) override { return rules_[part]; }

 private:
  StepMetric& metric_;
  PerPart<DampingRule> rules_;
  PerPart<double> lambdas_;
  PerPart<ModelCostChange> changes_;
};

}  // namespace lsq
