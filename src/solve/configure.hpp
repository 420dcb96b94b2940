// From the options to what the planner is asked for, and with its answer to the configuration of a solve. Every `auto`
// that the planner does not resolve is resolved here.
#pragma once

#include "analysis/symbolic_analysis.hpp"
#include "solve/options.hpp"

namespace lsq {

Platform platform_of(const Options& options);

// The first refuses what a device cannot serve.
PlanRequest request_for_solve(const Options& options);
PlanRequest request_for_covariance(const Options& options);

SolverConfig configure(const Options& options, const SymbolicAnalysis& analysis);

}  // namespace lsq
