#pragma once

#include "problem/problem.hpp"

namespace lsq {

// Compares every derivative of every factor with central differences, and refuses the worst if its relative error is
// above `tolerance`.
void check_derivatives(const Problem& problem, double tolerance);

}  // namespace lsq
