// What `deform` prints of its sweeps.
#pragma once

#include "apps/local_global.hpp"
#include "cli/result.hpp"

namespace lsq::cli {

// Where the minimizer followed: adds the sweeps to its report, and makes their start the initial cost.
void add_sweeps(const Sweeps& sweeps, Result& result);

// Where it did not: a report with the minimizer's fields, in which an iteration is a sweep.
void print_sweeps(const Sweeps& sweeps, const Deformation& deformation, const lsqkit::Options& options,
                  const Result& result, bool as_json);

}  // namespace lsq::cli
