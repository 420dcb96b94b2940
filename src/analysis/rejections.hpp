// A redescending loss takes the weight off some factors, so the pattern of a graph overstates how well it is connected.
// False loop closures are the worst case: they fill the Cholesky factor in and shorten the diameter, which both speak
// for CG, but once they are rejected a long chain is left.
#pragma once

#include "analysis/symbolic_analysis.hpp"

namespace lsq {

// Whether the set's loss lets a solve reject factors altogether, as a caller's own is taken to. A false factor then
// costs the true minimum nothing, but would bend a chordal start. Under a convex loss it bends both.
bool may_be_false(const FactorSet& factors);

// On this rank.
bool may_reject_factors(const Problem& problem);

// Whether the planner asked that question, so that another answer calls for another analysis.
bool depends_on_rejections(const SymbolicAnalysis& analysis);

}  // namespace lsq
