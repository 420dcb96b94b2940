// What the model promises without damping, for parts that have stalled with it. This takes a solve, and no evaluation.
#pragma once

#include "minimize/step_metric.hpp"

namespace lsq {

class UndampedProbe {
 public:
  UndampedProbe(const Context& context, StepMetric& metric)
      : context_(context), metric_(metric), lambdas_(context.parts), changes_(context.parts) {
    if (context.config.reserves_memory) step_ = &context.space.new_vector();
  }

  void linearization_changed() { is_solved_ = false; }

  // The λ that damps no column of the part by more than the flattest curvature that the solve vouches for.
  double lambda(size_t part) {
    return std::max(context_.config.flattest_curvature / metric_.fading(part), metric_.least_damping());
  }

  // 0 if the factorization fails, as it may where the problem has a gauge.
  double promise(size_t part) {
    if (!is_solved_) solve();
    return changes_[part].decrease();
  }

 private:
  void solve() {
    if (step_ == nullptr) step_ = &context_.space.new_vector();
    for (size_t part = 0; part < lambdas_.size(); ++part) lambdas_[part] = lambda(part);
    if (!metric_.solve(lambdas_, *step_, changes_)) std::ranges::fill(changes_, ModelCostChange{});
    is_solved_ = true;
  }

  const Context& context_;
  StepMetric& metric_;
  Vector* step_ = nullptr;
  PerPart<double> lambdas_;
  PerPart<ModelCostChange> changes_;
  bool is_solved_ = false;
};

}  // namespace lsq
