// The linear model of the residuals at one point, r + J δ, and the damped steps that it gives:
//
//     δ = argmin ‖r + J δ‖² + λ ‖D δ‖²
//
// A model has three phases. Its constructor takes a new structure, linearize() a new point, and solve() a new damping.
#pragma once

#include <optional>
#include <span>

#include "analysis/solver_config.hpp"
#include "evaluate/handles.hpp"

namespace lsq {

struct Damping {
  // What the diagonal matrix D is. The kernels find the column norms on their way, at no cost.
  enum class Scale { identity, column_norms };

  double lambda;
  Scale scale;

  // Each may be null.
  const Vector* floor = nullptr;    // D is the larger of this and the column norms
  const Vector* lambdas = nullptr;  // on the CPU, a λ per component in place of `lambda`; equal within a variable
  Vector* norms = nullptr;          // gets the column norms from a solve() that succeeds
};

// What the model expects of a step: cost(t δ) ≈ cost + t slope + ½ t² curvature.
struct ModelCostChange {
  double slope = 0;      // rᵀJ δ
  double curvature = 0;  // ‖J δ‖²

  double decrease() const { return -slope - curvature / 2; }
};

// The seconds in each phase of a solve.
struct Timings {
  double analysis = 0;
  double evaluation = 0;  // costs, and Jacobians that are stored
  double system = 0;      // forming the linear system, with the Jacobians that are not
  double factorization = 0;
  double substitution = 0;
  size_t cg_iterations = 0;
};

// The part of a model that solves for the eliminated variables alone.
class Eliminator {
 public:
  virtual ~Eliminator() = default;

  virtual std::span<const size_t> eliminated_sets() const = 0;

  // Writes their damped step for any linearization, with all other variables still. The rest of `step` is unspecified.
  virtual void solve_eliminated(const Linearization& linearization, const Damping& damping, Vector& step) = 0;
};

class LinearModel {
 public:
  virtual ~LinearModel() = default;

  // Both must last for the solve.
  virtual void begin_solve(const SolverConfig& config, Timings& timings) = 0;

  // Must be called again whenever the linearization changes. The work is left to the first call that needs it.
  virtual void linearize(const Linearization& linearization) = 0;

  // Jᵀr; the norms of J's columns, √diag(JᵀJ), whose squares single precision may not hold; and ‖J v‖².
  virtual void gradient(Vector& gradient) = 0;
  virtual void column_norms(Vector& norms) = 0;
  virtual double squared_norm_of_product(const Vector& v) = 0;

  // Writes δ. Returns nothing if the factorization failed.
  virtual std::optional<ModelCostChange> solve(const Damping& damping, Vector& step) = 0;

  // A second-order correction. For probe = point ⊞ v, the model misses the residuals by e = r(probe) − r − J v. This
  // solves for e as the last solve() did for r, with the same damping. Returns false if that failed.
  virtual bool solve_correction(const Point& probe, const Vector& v, Vector& correction) = 0;

  // Null if nothing is eliminated, or the eliminated variables cannot be solved for alone.
  virtual Eliminator* eliminator() = 0;

  // The rounding unit of steps, and the λ below which a damping by the column norms is lost in rounding.
  virtual double epsilon() const = 0;
  virtual double least_damping() const = 0;
};

}  // namespace lsq
