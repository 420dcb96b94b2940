// A symmetric positive definite system, by Cholesky or by conjugate gradients.
#pragma once

#include "solve/linear_system.hpp"

namespace lsq {

// It is analyzed, and not yet factored.
template <class T>
std::unique_ptr<LinearSystem> make_definite_system(const Matrix& matrix, const Options& options);

}  // namespace lsq
