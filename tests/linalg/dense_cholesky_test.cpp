#include "linalg/cholesky/dense_cholesky.hpp"

#include <lapacke.h>

#include "support/testing.hpp"

namespace lsq::testing {

TEMPLATE_TEST_CASE("dense Cholesky agrees with LAPACK", "", float, double) {
  Threads threads(2);
  for (const size_t size : {1, 7, 8, 17, 96, 97, 200, 530}) {
    Random random(size);
    Vector matrix = normals(random, size * size);
    for (size_t i = 0; i < size; ++i) matrix[i * (size + 1)] = 4 * std::sqrt(size) + 4;
    const Vector b = normals(random, size);
    Vector expected = b;
    const auto n = static_cast<lapack_int>(size);
    REQUIRE(LAPACKE_dposv(LAPACK_ROW_MAJOR, 'L', n, 1, Vector(matrix).data(), n, expected.data(), 1) == 0);

    for (const Isa isa : supported_isas()) {
      CAPTURE(size, name_of(isa));
      DenseCholesky<TestType> cholesky(size, isa);
      const auto load = [&] {
        cholesky.set_zero();
        for (size_t row = 0; row < size; ++row) {
          for (size_t c = 0; c <= row; ++c) cholesky.lower(row, c) = static_cast<TestType>(matrix[row * size + c]);
        }
      };
      load();
      REQUIRE(cholesky.factor(threads));
      std::vector<TestType> x(b.begin(), b.end());
      cholesky.solve(x.data());
      CHECK(relative_error(Vector(x.begin(), x.end()), expected) < 50 * std::numeric_limits<TestType>::epsilon());

      load();
      cholesky.lower(size - 1, size - 1) = -1;
      CHECK_FALSE(cholesky.factor(threads));
    }
  }
}

}  // namespace lsq::testing
