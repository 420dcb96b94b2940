#pragma once

#include <cstddef>

namespace lsq {

// The square root that whitens residuals by an information matrix A: ‖U r‖² = rᵀA r.
//
// Writes a row-major, upper triangular U with UᵀU = A, for a symmetric A that may be singular. `noise` is the relative
// rounding of A. Returns false if A has negative eigenvalues beyond that; they are then clamped to zero.
bool symmetric_root(const double* matrix, size_t size, double noise, double* root);

}  // namespace lsq
