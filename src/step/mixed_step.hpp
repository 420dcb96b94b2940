// A step in single precision for a state in double.
#pragma once

#include <memory>

#include "step/step.hpp"

namespace lsq {

class MixedStep final : public Step<double> {
 public:
  MixedStep(std::unique_ptr<Step<float>> single, size_t size) : single_(std::move(single)), step_(size, 0) {}

  void reset(const StepSettings& settings) override { single_->reset(settings); }
  void linearize(Effort& effort) override { single_->linearize(effort); }
  std::optional<Prediction> solve(const Damping<double>& damping, double* step, Effort& effort) override {
    const std::optional<Prediction> prediction =
        single_->solve({static_cast<float>(damping.lambda), damping.scaling}, step_.data(), effort);
    std::ranges::copy(step_, step);
    return prediction;
  }
  double least_damping() const override { return single_->least_damping(); }
  std::string kernels() const override { return single_->kernels(); }

 private:
  std::unique_ptr<Step<float>> single_;
  Buffer<float> step_;
};

}  // namespace lsq
