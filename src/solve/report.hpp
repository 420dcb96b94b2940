// What a solve did. Fields are read by name; include/lsqkit/report.h lists them.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "linear/linear_model.hpp"
#include "minimize/monitor.hpp"
#include "problem/warning.hpp"

namespace lsq {

// How one part of the problem ended.
struct PartReport {
  Termination termination;
  double cost, optimality;
  size_t iterations;
};

struct Report {
  Termination termination = Termination::running;
  std::string message;
  double initial_cost = 0;         // of the given values
  std::vector<Iteration> history;  // entry 0 is the start that was chosen
  std::vector<Warning> warnings;
  double optimality = 0;

  // Only in a report that the caller has asked for. Per variable set, the part of each variable, or kNone.
  std::vector<PartReport> parts;
  std::vector<std::vector<uint32_t>> parts_of_variables;

  Platform platform;
  LinearConfig linear;             // the one that took the last step
  std::optional<DenseKind> dense;  // lapack if any work went there; empty on a device
  Method method = Method::levenberg_marquardt;
  Initialization initialization = Initialization::given;
  std::string plan, plan_reason, explanation, kernels;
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
    initialization = Initialization::given;
    dense.reset();
    message.clear();
    history.clear();
    warnings.clear();
    optimality = std::numeric_limits<double>::quiet_NaN();
    parts.clear();
    parts_of_variables.clear();
    undetermined_variables = 0;
    exchanged_bytes = 0;
    device_bytes = 0;
    timings = {};
  }

  size_t iterations() const { return history.size() - 1; }

  double number(std::string_view name) const;
  const char* text(std::string_view name) const;
  double iteration_number(size_t iteration, std::string_view name) const;
  double part_number(size_t part, std::string_view name) const;
  const char* part_text(size_t part, std::string_view name) const;
  std::string to_json() const;
};

}  // namespace lsq
