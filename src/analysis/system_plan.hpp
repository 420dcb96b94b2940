// The second half of a plan: how to solve the system that one elimination leaves, by estimated time and memory.
#pragma once

#include "analysis/plan.hpp"

namespace lsq {

// Its explanation lists the candidates that were weighed.
Plan plan_system(const Problem& problem, const PlanChoices& choices, Elimination elimination, size_t scalar_bytes);

// Whether the pairs of factors at eliminated variables dominate the time to form the system. They grow with the square
// of a variable's factors, even where those share their other variables.
bool has_many_pairs(const Elimination& elimination);

}  // namespace lsq
