// The trust region of Moré, "The Levenberg-Marquardt algorithm: implementation and theory" (1978): λ is chosen so that
// ‖D δ‖ is within a tenth of a radius, unless the undamped step is shorter.
#pragma once

#include <optional>

#include "linear/search.hpp"

namespace lsq {

class TrustRadius {
 public:
  // Varies the damping's λ, from its present value, and leaves the step for it in the search.
  std::optional<ModelCostChange> fit(Search& search, Damping<double>& damping, double least, Timings& timings);

  // Each sets the radius from the length of the last step. Without a radius, the next step keeps its λ.
  void accept(double gain_ratio) { radius_ = length_ * (gain_ratio < 0.25 ? 0.5 : gain_ratio > 0.75 ? 2 : 1); }
  void shrink(double factor) { radius_ = length_ / factor; }
  void release() { radius_ = 0; }

 private:
  double radius_ = 0, length_ = 0;
};

}  // namespace lsq
