// Levenberg-Marquardt with λ set directly from the gain ratio ρ, so that each step costs one factorization (Nielsen,
// "Damping Parameter in Marquardt's Method", 1999).
#pragma once

#include <algorithm>
#include <cmath>

#include "minimize/strategy.hpp"

namespace lsq {

class LevenbergMarquardt final : public Strategy {
 public:
  LevenbergMarquardt(const Context& context, StepMetric& metric)
      : context_(context), metric_(metric), lambda_(context.config.initial_damping) {}

  void linearization_changed() override {}

  std::optional<Proposal> compute_step(Vector& step) override {
    const std::optional<ModelCostChange> change = context_.model.solve(metric_.damping(lambda_), step);
    if (!change) return std::nullopt;
    return Proposal{*change, is_dominated_by_damping(*change)};
  }

  double lambda() const override { return lambda_; }
  void set_lambda(double lambda) { lambda_ = lambda; }

  // The factor by which the next rejection raises λ: 2, 4, 8 and so on.
  double growth() const { return growth_; }

  // The factor is 2 at ρ = 0, 1 at ρ = ½, and falls to its limit as ρ nears 1.
  void step_accepted(double gain_ratio) override {
    constexpr double kFastestDecline = 0.1;
    multiply_lambda(std::max(kFastestDecline, 1 - std::pow(2 * std::max(gain_ratio, 0.0) - 1, 3)));
  }

  bool step_rejected() override {
    const bool could_grow = lambda_ < kMostDamping;
    lambda_ = std::min(lambda_ * growth_, kMostDamping);
    growth_ *= 2;
    return could_grow;
  }

  bool widen_region() override {
    constexpr double kDecline = 0.01;  // so that a few steps span the whole range of λ
    const double before = lambda_;
    multiply_lambda(kDecline);
    return lambda_ < before;
  }

  void restart() override {
    lambda_ = std::min(lambda_, context_.config.initial_damping);
    growth_ = kFirstGrowth;
  }

 private:
  static constexpr double kFirstGrowth = 2;

  // A λ that the caller set below the least stays where it is.
  void multiply_lambda(double factor) {
    lambda_ = std::max(lambda_ * factor, std::min(metric_.least_damping(), lambda_));
    growth_ = kFirstGrowth;
  }

  const Context& context_;
  StepMetric& metric_;
  double lambda_;
  double growth_ = kFirstGrowth;
};

}  // namespace lsq
