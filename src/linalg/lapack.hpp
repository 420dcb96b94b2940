// The LAPACK routines that pay on large dense matrices.
//
// They are loaded at their first use. Linking OpenBLAS would give every process 3 MB of memory and a pool of spinning
// threads that most solves never need. During a call BLAS runs on the calling thread alone, since its own threads would
// compete with ours and make results depend on their number; the host's setting is restored afterwards.
#pragma once

#include <cstddef>

namespace lsq::lapack {

// Householder QR of a column-major matrix, in place. False, with nothing changed, if LAPACKE is not installed.
template <class T>
bool geqrf(size_t rows, size_t columns, T* matrix, T* tau);

}  // namespace lsq::lapack
