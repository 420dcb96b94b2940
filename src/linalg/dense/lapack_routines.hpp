// The dense routines on OpenBLAS and LAPACKE, which must have been reserved (linalg/dense/lapack_library.hpp).
#pragma once

#include <memory>

#include "linalg/dense/routines.hpp"

namespace lsq {

template <class T>
std::unique_ptr<DenseRoutines<T>> make_lapack_routines();

}  // namespace lsq
