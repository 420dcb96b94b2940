// What one core of this machine can do: the flops of OpenBLAS's dgemm, and the bytes that it streams through memory,
// per second. Prints one JSON object, with the work and the seconds of a few turns.
#include <cblas.h>

#include "timing.hpp"

int main() {
  constexpr int kSide = 1000;
  constexpr int kStreamed = 1 << 24;
  openblas_set_num_threads(1);
  const std::vector<double> x(kStreamed, 1e-3);
  std::vector<double> y(kStreamed);
  const auto times = lsq::bench::take_turns({[&] {
                                               cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, kSide, kSide, kSide,
                                                           1, x.data(), kSide, x.data(), kSide, 0, y.data(), kSide);
                                             },
                                             [&] { cblas_daxpy(kStreamed, 1, x.data(), 1, y.data(), 1); }},
                                            5);
  fmt::print("{{\"flops\": {}, \"gemm\": {}, \"bytes\": {}, \"stream\": {}}}\n", 2.0 * kSide * kSide * kSide, times[0],
             3.0 * sizeof(double) * kStreamed, times[1]);
}
