// Finds the options that were set and have no effect. They stay accepted, and each gets a warning that says why.
//
// A value that asks for what happens anyway earns none: `auto`, and those that switch a feature off.
#pragma once

#include <vector>

#include "problem/problem.hpp"
#include "problem/warning.hpp"
#include "solve/options.hpp"

namespace lsq {

// What the rules need to know of a problem, beyond the configuration.
struct ProblemFeatures {
  bool has_unknowns;
  bool has_losses;
  bool has_formulas;
  bool stores_jacobians;
  std::string_view why_no_chordal_start;  // empty if the solve took one
  const DenseBackend* dense = nullptr;    // null on a device
};

// Of all ranks' parts. Collective.
ProblemFeatures features_of(const Problem& problem, size_t unknowns, bool stores_jacobians);

void warn_of_unused_options(const Options& options, const SolverConfig& config, const ProblemFeatures& features,
                            std::vector<Warning>& warnings);

// For a covariance, which `config` has factored.
void warn_of_unused_covariance_options(const Options& options, const LinearConfig& config, const DenseBackend& dense,
                                       std::vector<Warning>& warnings);

// For a caller's linear system, which `config` solves.
std::vector<Warning> unused_options_of_system(const Options& options, const LinearConfig& config,
                                              const DenseBackend& dense);

}  // namespace lsq
