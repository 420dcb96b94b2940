// OpenBLAS and LAPACKE, loaded on first use and made safe inside someone else's process.
//
//     threads     The copy is private (platform::open_private_runtime), and its environment allows it one thread. So it
//                 starts none, and neither reads nor changes the settings of the host's own BLAS.
//     memory      Each running call needs a buffer of 128 MiB. OpenBLAS maps one on demand, keeps it, and never stops
//                 trying if that fails. So the buffers are mapped beforehand, and each call waits for a free one.
//     fork        waits for the calls under way, so that the child finds no lock held.
//     dlclose     closes the copy. glibc unmaps it, with its buffers, only when the next one is loaded.
#pragma once

#include <complex>
#include <string_view>
#include <type_traits>

// Or LAPACKE would include C's complex.h, whose macros get in the way.
#define lapack_complex_float std::complex<float>
#define lapack_complex_double std::complex<double>

#include <cblas.h>
#include <lapacke.h>

namespace lsq {

template <class T>
struct LapackFunctions {
  template <class Single, class Double>
  using Either = std::conditional_t<std::is_same_v<T, float>, Single, Double>;

  Either<decltype(&cblas_sgemm), decltype(&cblas_dgemm)> gemm;
  Either<decltype(&cblas_ssyrk), decltype(&cblas_dsyrk)> syrk;
  Either<decltype(&cblas_strsm), decltype(&cblas_dtrsm)> trsm;
  Either<decltype(&LAPACKE_spotrf_work), decltype(&LAPACKE_dpotrf_work)> potrf;
  Either<decltype(&LAPACKE_sgeqp3_work), decltype(&LAPACKE_dgeqp3_work)> geqp3;
};

// Loads the libraries, and maps buffers for as many of `callers` further threads as memory allows. Returns why they
// cannot be used, or nothing. Once they can, that stays so. release_lapack() undoes a reservation that succeeded.
std::string_view reserve_lapack(size_t callers);
void release_lapack(size_t callers) noexcept;

// The right to call the libraries, after a reservation. The constructor waits for a free buffer.
class LapackCall {
 public:
  LapackCall();
  ~LapackCall();
  LapackCall(const LapackCall&) = delete;
  LapackCall& operator=(const LapackCall&) = delete;

  template <class T>
  const LapackFunctions<T>& functions() const;
};

}  // namespace lsq
