// Powell's dogleg. The step follows a path of two legs until that leaves the trust region ‖D δ‖ ≤ Δ:
//
//          c ───────── n        c   the Cauchy point, where the model is least along −D⁻² Jᵀr
//         ╱     ↑               n   the Gauss-Newton step
//        0    ‖D δ‖ = Δ
//
// Neither point depends on Δ, so a linearization takes one factorization, however many steps are rejected. Most of our
// problems have a gauge, so n is solved with a slight damping. That falls as steps succeed, and rises only if the
// factorization fails.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "minimize/strategy.hpp"

namespace lsq {

class Dogleg final : public Strategy, public TrustRegion {
 public:
  Dogleg(const Context& context, StepMetric& metric)
      : context_(context),
        metric_(metric),
        newton_(context.space.new_vector()),
        gradient_(context.space.new_vector()),
        cauchy_(context.space.new_vector()),
        lambda_(context.config.initial_damping) {
    assert(context.parts.count() == 1);
  }

  void linearization_changed() override {
    newton_change_.reset();
    has_cauchy_ = false;
  }

  bool compute_step(Vector& step, std::span<Proposal> proposals) override {
    if (!newton_change_) find_newton_step();
    if (!newton_change_) return false;
    Proposal& proposal = proposals[0];
    proposal = damped_proposal(*newton_change_, solved_lambda_);
    if (newton_length_ <= radius_) {
      length_ = newton_length_;
      context_.space.scale(1, newton_, step);
      return true;
    }

    if (!has_cauchy_) find_cauchy_point();
    length_ = radius_;
    if (cauchy_length_ >= radius_) {
      context_.space.scale(radius_ / cauchy_length_, cauchy_, step);
    } else {
      const double t = crossing();
      context_.space.combine(1 - t, cauchy_, t, newton_, step);
    }
    proposal.change = {context_.space.dot(gradient_, step, nullptr), context_.model.squared_norm_of_product(step)};
    const bool forgoes_most = proposal.change.decrease() < proposal.solution.decrease() / 2;
    proposal.held_back = proposal.held_back || forgoes_most;
    return true;
  }

  TrustRegion& region(size_t /*part*/) override { return *this; }

  double lambda() const override { return lambda_; }

  void step_accepted(double gain_ratio) override {
    constexpr double kRadiusGrowth = 3;
    if (gain_ratio < kPoorGainRatio) {
      radius_ = length_ / 2;
    } else if (gain_ratio > kGoodGainRatio) {
      radius_ = std::max(radius_, kRadiusGrowth * length_);
    }
    lower_lambda(std::max(lambda_floor(), least_safe_lambda_));
    least_safe_lambda_ /= kForgetting;
    shrinkage_ = kFirstShrinkage;
  }

  bool step_rejected() override {
    if (!newton_change_) return raise_lambda();
    radius_ = length_ / shrinkage_;
    shrinkage_ *= 2;
    constexpr double kLeastRadius = 1e-32;  // of n, as short as the most damping would make it
    return radius_ > kLeastRadius * newton_length_;
  }

  // The next step is n. If this one was, then n itself was held back, and is solved for again with less damping.
  bool widen_region() override {
    radius_ = kNoRadius;
    shrinkage_ = kFirstShrinkage;
    if (length_ < newton_length_) return true;
    const bool lowered = lower_lambda(metric_.least_damping());
    if (lowered) newton_change_.reset();
    return lowered;
  }

  void restart(double lambda) override {
    lambda_ = std::min(lambda_, lambda);
    newton_change_.reset();
    least_safe_lambda_ = 0;
    radius_ = kNoRadius;
    shrinkage_ = kFirstShrinkage;
  }

 private:
  static constexpr double kNoRadius = std::numeric_limits<double>::infinity();
  static constexpr double kFirstShrinkage = 2;
  static constexpr double kLambdaFactor = 10;
  static constexpr double kForgetting = 3;  // of a failure, per accepted step: about every other step tries less again

  // Rounding in the gradient moves n along a gauge by about ε / λ. So λ stays at √ε, unless even that holds n back.
  double lambda_floor() const {
    const bool held_back = newton_change_ && is_dominated_by_damping(*newton_change_);
    return held_back ? metric_.least_damping() : std::sqrt(metric_.least_damping());
  }

  void find_newton_step() {
    newton_change_ = metric_.solve(lambda_, newton_);
    solved_lambda_ = lambda_;
    if (!newton_change_) return;
    newton_length_ = metric_.norm(newton_);
    if (!std::isfinite(newton_length_) || !std::isfinite(newton_change_->decrease())) newton_change_.reset();
  }

  // Along u = D⁻² g the model is least at c = −α u, with α = gᵀu / ‖J u‖². And ‖D u‖² = gᵀu.
  void find_cauchy_point() {
    context_.model.gradient(gradient_);
    context_.space.scale(1, gradient_, cauchy_);
    metric_.divide_twice(cauchy_);
    const double squared_length = context_.space.dot(gradient_, cauchy_, nullptr);
    const double curvature = context_.model.squared_norm_of_product(cauchy_);
    const double alpha = curvature > 0 ? squared_length / curvature : 0;
    context_.space.scale(-alpha, cauchy_, cauchy_);
    cauchy_length_ = alpha * std::sqrt(squared_length);
    has_cauchy_ = true;
  }

  // The t in (0, 1) with ‖c + t (n − c)‖ = Δ in the metric: the positive root of a t² + 2 b t − room, by the formula
  // that does not cancel.
  double crossing() {
    const double cauchy_square = cauchy_length_ * cauchy_length_;
    const double b = metric_.dot(cauchy_, newton_) - cauchy_square;
    const double a = newton_length_ * newton_length_ - 2 * b - cauchy_square;
    const double room = radius_ * radius_ - cauchy_square;
    const double root = std::sqrt(b * b + a * room);
    return b >= 0 ? room / (b + root) : (root - b) / a;
  }

  bool lower_lambda(double floor) {
    if (lambda_ <= floor) return false;
    lambda_ = std::max(lambda_ / kLambdaFactor, floor);
    return true;
  }

  bool raise_lambda() {
    if (lambda_ >= kMostDamping) return false;
    lambda_ = std::min(lambda_ * kLambdaFactor, kMostDamping);
    least_safe_lambda_ = lambda_;
    return true;
  }

  const Context& context_;
  StepMetric& metric_;
  Vector& newton_;
  Vector& gradient_;
  Vector& cauchy_;
  std::optional<ModelCostChange> newton_change_;  // once n is known
  bool has_cauchy_ = false;
  double newton_length_ = 0, cauchy_length_ = 0;
  double lambda_;
  double solved_lambda_ = 0;      // that of n
  double least_safe_lambda_ = 0;  // a smaller one has made a factorization fail
  double radius_ = kNoRadius;     // Δ
  double length_ = 0;             // of the last step
  double shrinkage_ = kFirstShrinkage;
};

}  // namespace lsq
