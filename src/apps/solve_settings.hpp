// What the user chooses about a solve, whatever the kind of problem.
#pragma once

#include <functional>
#include <lsqkit/cpp/problem.hpp>
#include <string>

#include "apps/inspection.hpp"

namespace lsq {

struct LossChoice {
  std::string name = "none";
  double scale = 1;

  void apply(const lsqkit::Factors& factors) const { factors.set_loss(name, scale); }
};

struct SolveSettings {
  lsqkit::Options options;
  Inspection* inspection = nullptr;                         // filled in before and after the solve, if given
  std::function<bool(const lsqkit::Report&)> on_iteration;  // returns true to stop

  lsqkit::Report solve(lsqkit::Problem& problem) const {
    if (inspection != nullptr) inspection->take_start(problem);
    lsqkit::Report report = problem.solve(options, on_iteration);
    if (inspection != nullptr) inspection->take_result(problem);
    return report;
  }
};

}  // namespace lsq
