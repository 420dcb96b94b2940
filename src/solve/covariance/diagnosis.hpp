// What a decomposition has to say besides the covariance: which components are determined, and what is in doubt.
#pragma once

#include "problem/warning.hpp"
#include "solve/covariance/decomposition.hpp"

namespace lsq {

// Of one component. The numbers are those of include/lsqkit/covariance.h.
enum class ComponentState : int32_t { determined, in_gauge, undetermined };

ComponentState state_of(const Decomposition& decomposition, uint32_t variable, size_t component);

// Fails, and names the variables, unless every component is determined.
void require_full_rank(const Decomposition& decomposition);

// Where a variance may be off by a percent or more.
std::vector<Warning> find_doubts(const Decomposition& decomposition);

}  // namespace lsq
