// A strategy keeps a trust region, whether by a radius or by a damping, and finds a step within it.
#pragma once

#include "minimize/step_metric.hpp"

namespace lsq {

struct Proposal {
  ModelCostChange change;

  // Whether the trust region, and not the model, decided how far the step goes. A small step then proves nothing.
  bool held_back;
};

class Strategy {
 public:
  virtual ~Strategy() = default;

  // The model and the metric have a new linearization.
  virtual void linearization_changed() = 0;

  // Writes the step. Returns nothing if the linear solver failed, which the minimizer treats as a rejected step.
  virtual std::optional<Proposal> compute_step(Vector& step) = 0;

  // The λ of the next solve, or after compute_step() that of the last one.
  virtual double lambda() const = 0;

  // One of these three follows each iteration. Within one, compute_step() is called again whenever pinning has changed
  // the linearization. The last is for a step that was negligible only because it was held back. Two return false if
  // the region can get no smaller, or no wider.
  virtual void step_accepted(double gain_ratio) = 0;
  virtual bool step_rejected() = 0;
  virtual bool widen_region() = 0;

  // The cost function has changed, so what was learned of it no longer holds.
  virtual void restart() = 0;
};

// The textbook's marks for the gain ratio ρ = actual / predicted decrease.
inline constexpr double kPoorGainRatio = 0.25;
inline constexpr double kGoodGainRatio = 0.75;

// Larger than any curvature that the arithmetic can tell from infinity.
inline constexpr double kMostDamping = 1e32;

// For a damped step −slope = ‖J δ‖² + λ ‖D δ‖². It is held back if the second term is the larger.
inline bool is_dominated_by_damping(const ModelCostChange& change) { return -change.slope > 2 * change.curvature; }

}  // namespace lsq
