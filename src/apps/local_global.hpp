// Local-global sweeps (Sorkine and Alexa, 2007), accelerated by L-BFGS (Liu, Bouaziz and Kavan, 2017).
//
// A plain sweep solves for the positions with the rotations held, and then fits the rotations. With the gradient g of
// apps/arap_energy.hpp and its constant Hessian P, that is the step −P⁻¹ g. P overrates the stiffness against bending,
// in which the rotations follow, so plain sweeps crawl. L-BFGS learns those few soft directions from the last steps, at
// the same price of one substitution and one local step. No step is taken unless it lowers the energy.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "apps/deformation.hpp"

namespace lsq {

struct SweepLimits {
  int64_t least = 35;  // before so many, only rounding ends them; they cost about 50 plain ones on the same kernels
  int64_t most = 60;   // so many cost at most about 50 plain sweeps with Eigen's factorization and 3×3 solver.
};

// How the sweeps went.
struct Sweeps {
  enum class End { running, converged, target_cost, max_sweeps, time_limit, cancelled, failed };

  struct Sweep {
    double cost;  // of the best point so far
    double trial_cost, gain_ratio;
    bool accepted;
    double seconds;
  };

  End end = End::running;
  std::string message;
  std::vector<Sweep> history;  // the start, then each sweep

  std::string ordering = "none", factorization = "none";  // of the Laplacian
  double factorization_seconds = 0, substitution_seconds = 0, evaluation_seconds = 0;

  int64_t count() const { return std::ssize(history) - 1; }
};

// Leaves the best point in the deformation. Of the options it reads cost_tolerance, target_cost, time_limit, threads
// and cpu. `on_sweep` may be empty, and returns true to stop.
Sweeps run_sweeps(Deformation& deformation, const SweepLimits& limits, const lsqkit::Options& options,
                  const std::function<bool(const Sweeps&)>& on_sweep = {});

}  // namespace lsq
