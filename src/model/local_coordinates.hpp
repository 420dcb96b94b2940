// The inverse of a move: the step δ for which origin ⊞ δ = x.
#pragma once

#include <vector>

#include "model/manifold.hpp"

namespace lsq {

void difference_of(const Part& part, const double* values, const double* origin, double* step);

// The least-squares solution of P δ = x − origin, by Gram-Schmidt on the columns of the chart's Jacobian P.
void project_on_chart(std::vector<double> p, size_t tangent, std::vector<double> difference, double* step);

}  // namespace lsq
