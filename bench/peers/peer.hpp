// What the programs that run Ceres share: their settings from the command line, and their result as JSON.
#pragma once

#include <ceres/ceres.h>
#include <fmt/core.h>

#include <cstdio>
#include <map>
#include <string>

#include "base/stopwatch.hpp"

namespace lsq::bench {

// Takes the place of lsqkit's --target-cost.
class StopAtTarget final : public ceres::IterationCallback {
 public:
  explicit StopAtTarget(double target) : target_(target) {}
  ceres::CallbackReturnType operator()(const ceres::IterationSummary& iteration) override {
    const bool reached = iteration.step_is_successful && iteration.cost <= target_;
    return reached ? ceres::SOLVER_TERMINATE_SUCCESSFULLY : ceres::SOLVER_CONTINUE;
  }

 private:
  double target_;
};

// Arguments are name=value: file, target, solver, library, radius, threads, iterations, and perhaps inner=1.
class Peer {
 public:
  Peer(int argc, char** argv) {
    for (int i = 1; i < argc; ++i) {
      const std::string argument = argv[i];
      const size_t equals = argument.find('=');
      settings_[argument.substr(0, equals)] = argument.substr(equals + 1);
    }
  }

  const std::string& setting(const std::string& name) const { return settings_.at(name); }
  bool is_on(const std::string& name) const { return settings_.contains(name) && setting(name) == "1"; }

  static ceres::Problem::Options problem_options() {
    ceres::Problem::Options options;
    options.disable_all_safety_checks = true;
    options.manifold_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
    return options;
  }

  // Solves, and prints the fields that lsqkit's --json has too. `watch` has run since the arrays were in memory.
  void solve(ceres::Problem& problem, ceres::Solver::Options options, const Stopwatch& watch) const {
    StopAtTarget stop(std::stod(setting("target")));
    options.callbacks.push_back(&stop);
    ceres::StringToLinearSolverType(setting("solver"), &options.linear_solver_type);
    ceres::StringToDenseLinearAlgebraLibraryType(setting("library"), &options.dense_linear_algebra_library_type);
    ceres::StringToSparseLinearAlgebraLibraryType(setting("library"), &options.sparse_linear_algebra_library_type);
    if (options.linear_solver_type == ceres::ITERATIVE_SCHUR) {
      options.preconditioner_type = ceres::SCHUR_JACOBI;
      options.use_explicit_schur_complement = setting("library") == "explicit";
    }
    options.initial_trust_region_radius = std::stod(setting("radius"));
    options.use_inner_iterations = is_on("inner");
    options.num_threads = std::stoi(setting("threads"));
    options.max_num_iterations = std::stoi(setting("iterations"));
    options.function_tolerance = options.gradient_tolerance = options.parameter_tolerance = 1e-14;
    options.logging_type = ceres::SILENT;
    ceres::Solver::Summary summary;
    ceres::Solve(options, &problem, &summary);
    const double seconds = watch.seconds();
    std::string history;
    double best = summary.initial_cost;
    for (const ceres::IterationSummary& iteration : summary.iterations) {
      best = iteration.step_is_successful ? iteration.cost : best;
      history += fmt::format(R"({}{{"cost": {}, "seconds": {}}})", history.empty() ? "" : ", ", best,
                             iteration.cumulative_time_in_seconds);
    }
    fmt::print(
        R"({{"initial_cost": {}, "final_cost": {}, "iterations": {}, "seconds": {}, "solve_seconds": {}, "history": [{}]}})",
        summary.initial_cost, summary.final_cost, static_cast<int>(summary.iterations.size()) - 1, seconds,
        summary.total_time_in_seconds, history);
  }

 private:
  std::map<std::string, std::string> settings_;
};

}  // namespace lsq::bench
