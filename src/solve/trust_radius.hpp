// The trust region of Moré, "The Levenberg-Marquardt algorithm: implementation and theory" (1978): λ is chosen so that
// ‖D δ‖ is within a tenth of a radius, unless the undamped step is shorter.
#pragma once

#include <functional>
#include <optional>

#include "problem/objective.hpp"
#include "step/step.hpp"

namespace lsq {

template <class T>
class TrustRadius {
 public:
  TrustRadius(Objective<T>& objective, Scaling scaling) : objective_(objective), scaling_(scaling) {}

  // Takes D from the objective's linearization.
  void linearize();

  // Varies `lambda`, from its present value. solve() writes `step` for it.
  std::optional<Prediction> fit(double& lambda, double least, const Buffer<T>& step,
                                const std::function<std::optional<Prediction>()>& solve);

  // Each sets the radius from the length of the last step. Without a radius, the next step keeps its λ.
  void accept(double gain_ratio) { radius_ = length_ * (gain_ratio < 0.25 ? 0.5 : gain_ratio > 0.75 ? 2 : 1); }
  void shrink(double factor) { radius_ = length_ / factor; }
  void release() { radius_ = 0; }

 private:
  Objective<T>& objective_;
  Scaling scaling_;
  std::vector<double> squares_;  // D²
  double radius_ = 0, length_ = 0;
};

}  // namespace lsq
