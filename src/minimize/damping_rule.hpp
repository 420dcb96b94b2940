// A trust region that sets λ directly from the gain ratio ρ, so that each step costs one factorization (Nielsen,
// "Damping Parameter in Marquardt's Method", 1999).
#pragma once

#include <algorithm>
#include <cmath>

#include "minimize/strategy.hpp"

namespace lsq {

class DampingRule final : public TrustRegion {
 public:
  DampingRule(const StepMetric& metric, double lambda) : metric_(&metric), lambda_(lambda) {}

  double lambda() const override { return lambda_; }
  void set_lambda(double lambda) { lambda_ = lambda; }

  // The factor by which the next rejection raises λ: 2, 4, 8 and so on.
  double growth() const { return growth_; }

  // A λ far below the curvature along the step, ‖J δ‖² / ‖D δ‖², does not shorten it, and would only have it rejected
  // again. So a rejection raises λ to a fraction of that at least.
  void step_solved(const ModelCostChange& change) {
    constexpr double kFraction = 0.1;
    constexpr double kResolution = 1e-8;  // of the damping term, which is a difference
    const double ratio = change.curvature / std::max(damping_term(change), kResolution * change.curvature);
    least_raised_ = std::isfinite(ratio) ? kFraction * ratio * lambda_ : 0;
  }

  // The factor is 2 at ρ = 0, 1 at ρ = ½, and falls to its limit as ρ nears 1. Soon after a rejection that limit is
  // Nielsen's own, since a faster decline would only lead back to the λ that has failed.
  void step_accepted(double gain_ratio) override {
    const double fastest_decline = cautious_steps_ > 0 ? 1.0 / 3 : 0.1;
    if (cautious_steps_ > 0) --cautious_steps_;
    multiply_lambda(std::max(fastest_decline, 1 - std::pow(2 * std::max(gain_ratio, 0.0) - 1, 3)));
  }

  bool step_rejected() override {
    const bool could_grow = lambda_ < kMostDamping;
    lambda_ = std::min(std::max(lambda_ * growth_, least_raised_), kMostDamping);
    growth_ *= 2;
    cautious_steps_ = kCautiousSteps;
    least_raised_ = 0;
    return could_grow;
  }

  bool widen_region() override {
    constexpr double kDecline = 0.01;  // so that a few steps span the whole range of λ
    const double before = lambda_;
    multiply_lambda(kDecline);
    return lambda_ < before;
  }

  void restart(double lambda) override {
    lambda_ = std::min(lambda_, lambda);
    growth_ = kFirstGrowth;
    least_raised_ = 0;
  }

 private:
  static constexpr double kFirstGrowth = 2;
  static constexpr int kCautiousSteps = 2;

  // A λ that the caller set below the least stays where it is.
  void multiply_lambda(double factor) {
    lambda_ = std::max(lambda_ * factor, std::min(metric_->least_damping(), lambda_));
    growth_ = kFirstGrowth;
    least_raised_ = 0;
  }

  const StepMetric* metric_;
  double lambda_;
  double growth_ = kFirstGrowth;
  double least_raised_ = 0;
  int cautious_steps_ = 0;
};

}  // namespace lsq
