#pragma once

#include "problem/problem.hpp"
#include "solve/options.hpp"

namespace lsq {

// Each rank of a distributed problem takes the same decisions on its own. This refuses, on all of them, options or
// replicated variables that differ between them.
void require_agreement(const Problem& problem, const Options& options);

}  // namespace lsq
