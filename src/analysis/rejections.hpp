// A redescending loss takes the weight off some factors, so the pattern of a graph overstates how well it is connected.
// False loop closures are the worst case: they fill the Cholesky factor in and shorten the diameter, which both speak
// for CG, but once they are rejected a long chain is left.
#pragma once

#include "analysis/symbolic_analysis.hpp"

namespace lsq {

// On this rank. A caller's own loss counts as redescending.
bool may_reject_factors(const Problem& problem);

// Whether the planner asked that question, so that another answer calls for another analysis.
bool depends_on_rejections(const SymbolicAnalysis& analysis);

}  // namespace lsq
