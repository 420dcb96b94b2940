// The null spaces of symmetric positive semidefinite matrices. They are judged with each column in a unit of its own,
// so that a small eigenvalue means dependence and not a small unit.
#pragma once

#include <Eigen/Core>

#include "linalg/cholesky/cholesky.hpp"

namespace lsq {

// Rounding in a matrix of unit diagonal moves its eigenvalues by a few times 1e-16.
inline constexpr double kNullEigenvalue = 1e-14;

// By Gram-Schmidt, twice.
void orthonormalize(Eigen::MatrixXd& columns);

// For a small dense matrix, in the units of its diagonal.
struct PseudoInverse {
  explicit PseudoInverse(const Eigen::Ref<const Eigen::MatrixXd>& matrix);

  Eigen::MatrixXd inverse;      // Moore and Penrose's
  Eigen::MatrixXd null;         // an orthonormal basis
  Eigen::MatrixXd scaled_null;  // another, for the scaled matrix
};

// Factors A + Σ dᵢ eᵢ eᵢᵀ, over as many *pinned* columns i as the null space has dimensions. Its inverse G is a
// generalized inverse of A, and the G eᵢ span the null space. `squares` has the dᵢ, the squared units of all columns.
// Returns the pinned columns.
//
// Small pivots cannot tell a null space from a weak direction, so it is found by inverse iteration.
std::vector<uint32_t> factor_with_pins(Cholesky<double>& factor, const BlockMatrix<double>& matrix,
                                       const Eigen::VectorXd& squares, Threads& threads);

}  // namespace lsq
