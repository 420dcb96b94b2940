// Writes into the report what the end of a solve says about its parts, variables and factors.
#pragma once

#include "minimize/minimize.hpp"
#include "solve/backend.hpp"

namespace lsq {

// How each part ended, and which variables it has. Parts that have shared a trust region count as one.
void report_parts(const SymbolicAnalysis& analysis, const Minimum& minimum, Report& report);

// Names the variables that kept a failed solve from a stationary point, in its message and in a warning per set.
void report_faults(const Problem& problem, Backend& backend, const Minimum& minimum, Report& report);

// Warns where a solve has converged only as far as steps in single precision reach.
void report_held_back(const Minimum& minimum, Report& report);

// Warns of the factors that are degenerate at the result, and were not at the problem's values.
void report_degenerate(const Problem& problem, Backend& backend, const Point& result, Report& report);

}  // namespace lsq
