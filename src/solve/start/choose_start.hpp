// The point from which a solve minimizes: the problem's values, or a better one.
#pragma once

#include "analysis/symbolic_analysis.hpp"
#include "minimize/context.hpp"
#include "solve/options.hpp"
#include "solve/report.hpp"

namespace lsq {

// Returns `given`, or another point of the evaluator with its cost. The problem keeps its values.
Iterate choose_start(Problem& problem, const SymbolicAnalysis& analysis, const Options& options, Evaluator& evaluator,
                     const Iterate& given, Report& report);

}  // namespace lsq
