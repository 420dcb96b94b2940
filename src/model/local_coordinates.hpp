// Local coordinates, the inverse of a retraction: the step δ for which origin ⊞ δ = x.
#pragma once

#include <vector>

#include "model/manifold.hpp"

namespace lsq {

void local_coordinates_of(const Part& part, const double* values, const double* origin, double* step);

// The least-squares solution of P δ = x − origin, by modified Gram-Schmidt on the columns of P, the row-major
// Jacobian of a retraction at the origin.
void project_on_tangent_space(std::vector<double> p, size_t tangent, std::vector<double> difference, double* step);

}  // namespace lsq
