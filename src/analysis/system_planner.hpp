// Chooses how to solve the system that one elimination leaves, by estimated time and memory.
#pragma once

#include "analysis/symbolic_analysis.hpp"

namespace lsq {

// `system` comes with its elimination, and gets the pattern and the tree of the best solver. The trial lists all that
// were weighed.
PlanTrial plan_system(const Problem& problem, const PlanRequest& request, const AssemblyWork& work,
                      SymbolicSystem& system);

SolverEstimate estimate_dense_cholesky(const AssemblyWork& work, size_t unknowns, size_t scalar_bytes);

// Gives a system the full pattern, and the tree of a dense factorization.
void make_dense(SymbolicSystem& system, size_t scalar_bytes);

}  // namespace lsq
