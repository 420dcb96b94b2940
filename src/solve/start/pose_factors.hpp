// The built-in factors that make a pose graph, in the plane (D = 2) and in space (D = 3).
#pragma once

#include <Eigen/Core>

#include "analysis/rejections.hpp"
#include "problem/problem.hpp"

namespace lsq {

// Each of these tests is false for a set that holds an argument, since its factors do not pull on both ends.
template <int D>
bool is_between(const FactorSet& factors);  // se2_between or se3_between
template <int D>
bool is_sighting(const FactorSet& factors);  // se2_landmark
template <int D>
bool is_pose_prior(const FactorSet& factors);  // prior(se2) or prior(se3); this test may allocate

// Whether the problem has live factors of the first two kinds.
template <int D>
bool has_edges(const Problem& problem);

// The residuals of all three kinds start with D of position. These are the block of a factor's information matrix for
// those, and the mean of its diagonal for the others.
template <int D>
Eigen::Matrix<double, D, D> position_information(const FactorSet& factors, size_t factor);
template <int D>
double rotation_information(const FactorSet& factors, size_t factor);

}  // namespace lsq
