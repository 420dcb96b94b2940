// A strategy keeps a trust region for each part, whether by a radius or by a damping, and finds a step within them.
#pragma once

#include "minimize/step_metric.hpp"

namespace lsq {

// The step of one part.
struct Proposal {
  ModelCostChange change;

  // Whether the trust region, and not the model, decided how far the step goes. A small step then proves nothing.
  bool held_back = false;

  // The damped solution that the step was made from, which is the step itself unless a radius has cut that short.
  double lambda = 0;
  ModelCostChange solution;
};

class TrustRegion {
 public:
  // The λ of the next solve, or after Strategy::compute_step() that of the last one.
  virtual double lambda() const = 0;

  // One of these three follows each iteration. The last is for a step that was negligible only because it was held
  // back. Two return false if the region can get no smaller, or no wider.
  virtual void step_accepted(double gain_ratio) = 0;
  virtual bool step_rejected() = 0;
  virtual bool widen_region() = 0;

  // Forgets what it has learned. The next step has at most this damping.
  virtual void restart(double lambda) = 0;

 protected:
  ~TrustRegion() = default;
};

class Strategy {
 public:
  virtual ~Strategy() = default;

  // The model and the metric have a new linearization.
  virtual void linearization_changed() = 0;

  // Writes the step, and a proposal per part. Returns false if the linear solver failed, which the minimizer treats as
  // a rejected step. Within one iteration it is called again whenever pinning has changed the linearization.
  virtual bool compute_step(Vector& step, std::span<Proposal> proposals) = 0;

  virtual TrustRegion& region(size_t part) = 0;
};

// The textbook's marks for the gain ratio ρ = actual / predicted decrease.
inline constexpr double kPoorGainRatio = 0.25;
inline constexpr double kGoodGainRatio = 0.75;

// Larger than any curvature that the arithmetic can tell from infinity.
inline constexpr double kMostDamping = 1e32;

// λ ‖D δ‖², since a damped step has −slope = ‖J δ‖² + λ ‖D δ‖².
inline double damping_term(const ModelCostChange& change) { return -change.slope - change.curvature; }

inline bool is_dominated_by_damping(const ModelCostChange& change) { return damping_term(change) > change.curvature; }

inline Proposal damped_proposal(const ModelCostChange& change, double lambda) {
  return {change, is_dominated_by_damping(change), lambda, change};
}

}  // namespace lsq
