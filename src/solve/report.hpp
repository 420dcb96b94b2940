// What a solve did. Fields are read by name; include/lsqkit/report.h lists them.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "analysis/plan_choices.hpp"
#include "linear/step.hpp"
#include "problem/warning.hpp"

namespace lsq {

enum class Termination { running, converged, target_cost, max_iterations, time_limit, cancelled, failed };

struct Iteration {
  double cost;        // of the best point after it
  double trial_cost;  // NaN where there was no usable step
  double gain_ratio;  // actual over predicted decrease
  double damping;
  double seconds;  // since the solve began
  bool accepted;
};

struct Report {
  Termination termination = Termination::running;
  std::string message;
  std::vector<Iteration> history;  // entry 0 is the start
  std::vector<Warning> warnings;

  PlanChoices chosen;
  std::string precision, device, cpu, plan, plan_reason, explanation, kernels;
  size_t threads = 1, ranks = 1;
  size_t exchanged_bytes = 0, device_bytes = 0;
  size_t residuals = 0, unknowns = 0, reduced_unknowns = 0;
  size_t degenerate_factors = 0, undetermined_variables = 0;
  bool analysis_reused = false;
  Timings timings;
  double seconds = 0;

  // For the next solve, which writes all else anew. The texts keep their memory.
  void restart() {
    termination = Termination::running;
    message.clear();
    history.clear();
    warnings.clear();
    undetermined_variables = exchanged_bytes = device_bytes = 0;
    timings = {};
  }

  size_t iterations() const { return history.size() - 1; }

  double number(std::string_view name) const;
  const char* text(std::string_view name) const;
  double iteration_number(size_t iteration, std::string_view name) const;
  std::string to_json() const;
};

}  // namespace lsq
