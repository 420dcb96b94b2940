// One damped Gauss-Newton step: the δ that minimizes ‖r + J δ‖² + λ ‖D δ‖².
//
// A step solver has three phases: its constructor takes a new structure, linearize() a new point, solve() a new
// damping.
#pragma once

#include <limits>
#include <optional>
#include <string>

#include "evaluate/state.hpp"

namespace lsq {

struct Packs;

enum class Scaling {
  marquardt,  // D² = diag(JᵀJ), so that steps do not depend on the variables' units
  identity,
  peak,  // the same, but at most halving per step, so that a variable whose effect fades cannot run away; dense QR only
};

template <class T>
struct Damping {
  T lambda;
  Scaling scaling;

  template <class Other>
  Damping<Other> as() const {
    return {static_cast<Other>(lambda), scaling};
  }

  // λ D² for a column of J. A column of zeros gets 1, which keeps the system regular and its component still.
  T for_column(T squared_norm) const {
    if (squared_norm == 0) return 1;
    return scaling == Scaling::identity ? lambda : lambda * squared_norm;
  }
};

// What the linearization expects of the step: cost(t δ) ≈ cost + t slope + ½ t² curvature.
struct ModelCostChange {
  double slope = 0;      // rᵀJ δ
  double curvature = 0;  // ‖J δ‖²

  double decrease() const { return -slope - curvature / 2; }
};

// The seconds in each phase, and what else the steps took.
struct Timings {
  double analysis = 0;
  double evaluation = 0;  // costs, and Jacobians that are stored
  double system = 0;      // forming the linear system, with the Jacobians that are not
  double factorization = 0;
  double substitution = 0;
  size_t cg_iterations = 0;
  bool moved_to_qr = false;
};

struct StepSettings {
  double cg_tolerance, cg_residual;
  size_t cg_iterations;  // 0 for the default

  size_t most_cg_iterations() const { return cg_iterations > 0 ? cg_iterations : 2000; }
};

template <class T>
inline constexpr double kLeastQrDamping = 1e4 * std::numeric_limits<T>::epsilon() * std::numeric_limits<T>::epsilon();

template <class T>
class Step {
 public:
  virtual ~Step() = default;

  // For the plan of a window: the objective has been rearranged to these packs, which are swapped for the old ones.
  virtual void rearrange(Packs& /*packs*/) {}

  // A new solve begins.
  virtual void reset(const StepSettings& settings) = 0;

  // The objective has been linearized at a new point.
  virtual void linearize(Timings& /*timings*/) {}

  // Writes δ for every live variable, laid out by Problem::tangent_offsets(). Nothing if the factorization failed.
  virtual std::optional<ModelCostChange> solve(const Damping<T>& damping, T* step, Timings& timings) = 0;

  // Replaces the eliminated variables' part of `step` by their own damped steps, with all other variables still.
  virtual void solve_eliminated(const Damping<T>& /*damping*/, T* /*step*/) {}

  // Bends the last δ along the curve of the residuals, if this solver can. False if that would change it too much for
  // it to be trusted. `probe` is scratch.
  virtual bool accelerate(const State<T>& /*state*/, State<T>& /*probe*/, T* /*step*/) { return true; }

  // A damping below this is lost in rounding, relative to Marquardt's scaling.
  virtual double least_damping() const = 0;

  // Which block kernels run, for the report.
  virtual std::string kernels() const = 0;
};

}  // namespace lsq
