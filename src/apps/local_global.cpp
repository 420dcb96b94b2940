#include "apps/local_global.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "apps/arap_energy.hpp"
#include "apps/lbfgs.hpp"
#include "base/stopwatch.hpp"

namespace lsq {
namespace {

class LocalGlobal {
 public:
  LocalGlobal(const Deformation& deformation, const SweepLimits& limits, const lsqkit::Options& options)
      : energy_(deformation),
        options_(options),
        limits_(limits),
        cost_tolerance_(options.number("cost_tolerance")),
        target_cost_(options.number("target_cost")),
        time_limit_(options.number("time_limit")) {
    current_.positions = energy_.free_positions();
    current_.cost = energy_.evaluate(current_.gradient);
    record(current_.cost, std::numeric_limits<double>::quiet_NaN(), true);
  }

  Sweeps run(const std::function<bool(const Sweeps&)>& on_sweep) {
    while (true) {
      check_limits(on_sweep && on_sweep(sweeps_));
      if (sweeps_.end != End::running) return sweeps_;
      sweep();
    }
  }

  void store(Deformation& deformation) const { energy_.store(deformation); }

 private:
  using End = Sweeps::End;

  struct State {
    Eigen::VectorXd positions, gradient;
    Eigen::VectorXd plain_step;  // P⁻¹ g, to be subtracted
    double cost = 0;
  };

  void sweep() {
    solve_global_step();
    if (has_pair_) {
      lbfgs_.learn(current_.positions - other_.positions, current_.gradient - other_.gradient,
                   current_.plain_step - other_.plain_step);
    }
    lbfgs_.find_direction(current_.gradient, current_.plain_step, direction_);
    const double slope = current_.gradient.dot(direction_);
    const bool accepted = search_line(slope);
    const double promised = -slope / 2;
    const double gained = current_.cost - other_.cost;
    const double trial_cost = other_.cost;

    // The start's rotations are not fitted, so its gradient is not that of the function which L-BFGS learns.
    has_pair_ = accepted && sweeps_.count() > 0;
    if (accepted) {
      std::swap(current_, other_);
      const bool has_stalled = std::max(promised, gained) <= cost_tolerance_ * current_.cost;
      stalls_ = has_stalled ? stalls_ + 1 : 0;
    } else {
      reject_step();
    }
    record(trial_cost, gained / promised, accepted);
  }

  void solve_global_step() {
    current_.plain_step.resize(current_.gradient.size());
    if (energy_.free_count() == 0) return;
    if (!laplacian_) factor_laplacian();
    const Stopwatch watch;
    lsqkit::check(
        lsq_factorization_solve(laplacian_->handle(), 3, current_.gradient.data(), current_.plain_step.data()));
    sweeps_.substitution_seconds += watch.seconds();
  }

  // The library would choose the form that factors soonest. Here the substitutions count, and supernodes halve them.
  void factor_laplacian() {
    const Stopwatch watch;
    const lsqkit::Options options{{"solver", "cholesky"},
                                  {"factorization", "supernodal"},
                                  {"threads", options_.number("threads")},
                                  {"cpu", options_.text("cpu")}};
    laplacian_.emplace(energy_.hessian_of_one_axis(), options);
    sweeps_.ordering = laplacian_->text("ordering");
    sweeps_.factorization = laplacian_->text("factorization");
    sweeps_.factorization_seconds = watch.seconds();
  }

  // Backtracks to the minimum of a parabola until Armijo's condition holds. The last trial is in `other_`.
  bool search_line(double slope) {
    constexpr int kMostTrials = 4;
    constexpr double kArmijo = 1e-4;
    constexpr double kShortest = 0.1;  // of the last trial; the parabola's minimum is at about half of it or less
    double length = 1;
    for (int trial = 0; trial < kMostTrials; ++trial) {
      other_.positions = current_.positions + length * direction_;
      local_step(other_);
      const double change = other_.cost - current_.cost;
      if (change < 0 && change <= kArmijo * length * slope) return true;
      if (lbfgs_.is_empty() || !std::isfinite(change) || slope >= 0) return false;
      length *= std::max(kShortest, -length * slope / (2 * (change - length * slope)));
    }
    return false;
  }

  void local_step(State& state) {
    const Stopwatch watch;
    state.cost = energy_.evaluate_at(state.positions, state.gradient);
    sweeps_.evaluation_seconds += watch.seconds();
  }

  // The next sweep is a plain one. In exact arithmetic those lower the energy unless the gradient is zero.
  void reject_step() {
    if (lbfgs_.is_empty() && std::isfinite(other_.cost)) end(End::converged, "no sweep lowers the cost");
    if (lbfgs_.is_empty() && !std::isfinite(other_.cost)) end(End::failed, "a sweep overflows");
    lbfgs_.forget();
    other_.positions = current_.positions;
    local_step(other_);  // which takes the energy back from the trial
  }

  // The first sweeps go on below the tolerance, which takes them off many a saddle, and as low as plain sweeps get.
  bool has_converged() const {
    constexpr int kStallsInARow = 3;  // the gains of L-BFGS are uneven, so one small gain proves little
    return stalls_ >= kStallsInARow && sweeps_.count() >= std::min(limits_.least, limits_.most);
  }

  void check_limits(bool is_cancelled) {
    if (sweeps_.end != End::running) return;
    if (!std::isfinite(current_.cost)) {
      end(End::failed, "the cost is not finite");
    } else if (is_cancelled) {
      end(End::cancelled, "the sweeps were cancelled");
    } else if (current_.cost == 0) {
      end(End::converged, "the cost is zero");
    } else if (current_.cost <= target_cost_) {
      end(End::target_cost, "the cost reached the target");
    } else if (has_converged()) {
      end(End::converged, "the cost has stopped falling");
    } else if (sweeps_.count() >= limits_.most) {
      end(End::max_sweeps, "the limit of sweeps was reached");
    } else if (clock_.seconds() >= time_limit_) {
      end(End::time_limit, "the time limit was reached");
    }
  }

  void end(End how, const char* message) {
    sweeps_.end = how;
    sweeps_.message = message;
  }

  void record(double trial_cost, double gain_ratio, bool accepted) {
    sweeps_.history.push_back({current_.cost, trial_cost, gain_ratio, accepted, clock_.seconds()});
  }

  Stopwatch clock_;
  ArapEnergy energy_;
  const lsqkit::Options& options_;
  SweepLimits limits_;
  double cost_tolerance_, target_cost_, time_limit_;

  std::optional<lsqkit::Factorization> laplacian_;
  Lbfgs lbfgs_;
  State current_;
  State other_;            // the trial, and once that is accepted the point before it
  bool has_pair_ = false;  // whether the step from `other_` to `current_` is one to learn from
  Eigen::VectorXd direction_;
  int stalls_ = 0;
  Sweeps sweeps_;
};

}  // namespace

Sweeps run_sweeps(Deformation& deformation, const SweepLimits& limits, const lsqkit::Options& options,
                  const std::function<bool(const Sweeps&)>& on_sweep) {
  LocalGlobal solver(deformation, limits, options);
  Sweeps sweeps = solver.run(on_sweep);
  solver.store(deformation);
  return sweeps;
}

}  // namespace lsq
