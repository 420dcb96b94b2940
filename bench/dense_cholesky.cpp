// Our dense Cholesky beside LAPACK's, on one thread. Prints one JSON object per size.
#include "linalg/cholesky/dense_cholesky.hpp"

#include <cblas.h>
#include <fmt/core.h>
#include <lapacke.h>

#include <algorithm>
#include <vector>

#include "base/stopwatch.hpp"

int main() {
  using namespace lsq;
  openblas_set_num_threads(1);
  Threads threads(1);
  const auto entry = [](size_t row, size_t column) { return 1.0 / static_cast<double>(1 + row - column); };
  for (const size_t size : {144, 441, 900, 3000}) {
    DenseCholesky<double> ours(size, choose_isa("auto"));
    std::vector<double> theirs(size * size);
    double our_seconds = 1e9;
    double their_seconds = 1e9;
    for (int run = 0; run < 9; ++run) {
      ours.set_zero();
      for (size_t row = 0; row < size; ++row) {
        for (size_t c = 0; c <= row; ++c) ours.lower(row, c) = theirs[c * size + row] = entry(row, c);
      }
      const auto n = static_cast<lapack_int>(size);
      Stopwatch watch;
      if (!ours.factor(threads)) return 1;
      our_seconds = std::min(our_seconds, watch.lap());
      if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, theirs.data(), n) != 0) return 1;
      their_seconds = std::min(their_seconds, watch.lap());
    }
    fmt::print("{{\"size\": {}, \"lsqkit\": {}, \"lapack\": {}}}\n", size, our_seconds, their_seconds);
  }
}
