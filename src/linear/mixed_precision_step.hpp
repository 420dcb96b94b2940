// A step in single precision for a state in double.
#pragma once

#include <memory>

#include "linear/step.hpp"
#include "problem/problem.hpp"

namespace lsq {

class MixedPrecisionStep final : public Step<double> {
 public:
  MixedPrecisionStep(std::unique_ptr<Step<float>> single, const Problem& problem)
      : single_(std::move(single)), problem_(problem), step_(problem.tangent_offsets().back(), 0) {}

  void rearrange(Packs& packs) override {
    single_->rearrange(packs);
    step_.assign(problem_.tangent_offsets().back(), 0);
  }
  void reset(const StepSettings& settings) override { single_->reset(settings); }
  void linearize(Timings& timings) override { single_->linearize(timings); }
  std::optional<ModelCostChange> solve(const Damping<double>& damping, double* step, Timings& timings) override {
    const std::optional<ModelCostChange> prediction = single_->solve(damping.as<float>(), step_.data(), timings);
    std::ranges::copy(step_, step);
    return prediction;
  }
  void solve_eliminated(const Damping<double>& damping, double* step) override {
    single_->solve_eliminated(damping.as<float>(), step_.data());
    std::ranges::copy(step_, step);
  }
  double least_damping() const override { return single_->least_damping(); }
  std::string kernels() const override { return single_->kernels(); }

 private:
  std::unique_ptr<Step<float>> single_;
  const Problem& problem_;
  Buffer<float> step_;
};

}  // namespace lsq
