// Whether the given values of a pose graph are poor enough to be worth a chordal start.
#pragma once

#include "analysis/symbolic_analysis.hpp"

namespace lsq {

// They are poor if they have drifted, or were never set. Good ones take one pass over the edges, without allocating.
// Edges that may be false have no say. Neither units nor the scale of the weights matter.
template <int D>
bool is_poor_start(const SymbolicAnalysis& analysis);

}  // namespace lsq
