// A caller's symmetric matrix, given whole or as either triangle, in the symmetric form of a BlockMatrix.
#pragma once

#include "linalg/matrix.hpp"

namespace lsq {

// For a general pattern whose rows and columns are cut alike.
BlockPattern symmetric_pattern(const BlockPattern& pattern);

// As it is given: a triangle is not.
bool is_symmetric(const Matrix& matrix);

// Refuses a matrix that has entries on both sides of its diagonal and is not symmetric. `symmetric` is then undefined.
template <class T>
void copy_symmetric(const Matrix& matrix, BlockMatrix<T>& symmetric);

}  // namespace lsq
