// Matrices and factorizations through the C API, against Eigen's dense algebra.
#include "support/matrices.hpp"

namespace lsq::testing {
namespace {

const std::vector<std::string> kForms = {"dense", "triplets", "csr", "csc", "bsr"};

Dense definite(int blocks, int size, Random& random) {
  const Dense root = random_blocks(blocks, blocks, size, size, random);
  return root.transpose() * root + size * Dense::Identity(root.rows(), root.rows());
}

// Each row of `b` is a vector.
Dense solved(lsq_factorization* factorization, Dense b) {
  check(lsq_factorization_solve(factorization, b.rows(), b.data(), b.data()));
  return b;
}

}  // namespace

TEST_CASE("matrices of every form, block size and precision multiply and transpose") {
  Random random(1);
  for (int size = 1; size <= 11; ++size) {
    for (const int width : {size, 1 + size % 4}) {
      const Dense a = random_blocks(6, 5, size, width, random);
      const Dense b = random_blocks(5, 4, width, size, random);
      for (const bool single : {false, true}) {
        const std::string form = width == size ? "bsr" : kForms[size % 5];
        CAPTURE(size, width, single, form);
        const double tolerance = single ? 1e-6 : 1e-14;
        const auto left = matrix_of(a, form, single, size, width);
        const auto right = matrix_of(b, "bsr", single && size % 3 != 0, width, size);
        CHECK(dense_of(make<lsq_matrix>(lsq_matrix_transpose, left.get()).get()).isApprox(a.transpose(), tolerance));
        CHECK(
            dense_of(make<lsq_matrix>(lsq_matrix_multiply, left.get(), right.get()).get()).isApprox(a * b, tolerance));

        const Dense x = Dense::Random(2, a.cols());
        Dense y(2, a.rows()), z = x;
        check(lsq_matrix_apply(left.get(), 0, 2, x.data(), y.data()));
        check(lsq_matrix_apply(left.get(), 1, 2, y.data(), z.data()));
        CHECK(y.isApprox(x * a.transpose(), tolerance));
        CHECK(z.isApprox(y * a, tolerance));
      }
    }
  }
}

TEST_CASE("every solver takes a symmetric matrix in every form, whole or as either triangle") {
  Random random(2);
  const Dense a = definite(19, 3, random);
  const Dense x = Dense::Random(5, a.rows());
  const Dense b = x * a;
  const std::vector<Dense> parts{a, a.triangularView<Eigen::Upper>(), a.triangularView<Eigen::Lower>()};
  const std::vector<Settings> solvers = {{},
                                         {{"factorization", "dense"}},
                                         {{"factorization", "simplicial"}},
                                         {{"factorization", "supernodal"}, {"ordering", "metis"}},
                                         {{"solver", "cg"}},
                                         {{"solver", "cg"}, {"preconditioner", "diagonal"}}};
  for (const std::string& form : kForms) {
    for (size_t k = 0; k < 6 * solvers.size(); ++k) {
      CAPTURE(form, k);
      const bool single = k % 2 == 1;
      Settings settings = solvers[k / 6];
      if (k % 3 != 0) settings.insert({"solver", "cholesky"});
      const auto matrix = matrix_of(parts[k % 3], form, single, 3, k % 4 == 0 ? 1 : 3);
      const auto factorization =
          make<lsq_factorization>(lsq_factorization_new, matrix.get(), nullptr, make_options(settings).get());
      CHECK(solved(factorization.get(), b).isApprox(x, single ? 1e-5 : 1e-13));
      CHECK(get<const char*>(lsq_factorization_get_text, factorization.get(), "precision") ==
            std::string(single ? "f32" : "f64"));
      CHECK((get<double>(lsq_factorization_get_number, factorization.get(), "cg_iterations") > 0) ==
            solvers[k / 6].contains("solver"));
    }
  }
}

TEST_CASE("without a solver, a square matrix is solved as it is given") {
  for (const auto& [a, solver] : {std::pair(Dense{{2, 1}, {0, 3}}, "qr"),
                                  {Dense{{2, 0}, {1, 3}}, "qr"},
                                  {Dense{{2, 1}, {0.5, 3}}, "qr"},
                                  {Dense{{2, 1}, {1, 3}}, "cholesky"}}) {
    const auto factorization =
        make<lsq_factorization>(lsq_factorization_new, matrix_of(a, "csr").get(), nullptr, nullptr);
    CHECK(get<const char*>(lsq_factorization_get_text, factorization.get(), "solver") == std::string(solver));
    CHECK(solved(factorization.get(), a.rowwise().sum().transpose()).isApprox(Dense{{1, 1}}));
  }
  const auto spaced =
      make<lsq_factorization>(lsq_factorization_new, matrix_of(Dense{{1, 1}}, "csr").get(), " dense ", nullptr);
  CHECK(get<const char*>(lsq_factorization_get_text, spaced.get(), "structure") == std::string("dense"));
}

TEST_CASE("refactoring takes new values, and a failure keeps the old factor") {
  const Indices rows{0, 1, 0, 1}, columns{0, 1, 1, 1};  // (1, 1) comes twice
  const auto matrix =
      make<lsq_matrix>(lsq_matrix_from_triplets, 2, 2, 4, rows.data(), columns.data(), Vector{2, 1, 1, 2}.data());
  const Dense b{{3, 4}};
  for (const char* solver : {"cholesky", "cg"}) {
    check(lsq_matrix_set_values(matrix.get(), 4, Vector{2, 1, 1, 2}.data()));
    const auto factorization =
        make<lsq_factorization>(lsq_factorization_new, matrix.get(), nullptr, make_options({{"solver", solver}}).get());
    CHECK(solved(factorization.get(), b).isApprox(Dense{{1, 1}}));
    check(lsq_matrix_set_values(matrix.get(), 4, Vector{1, 1, 0, 1}.data()));
    check(lsq_factorization_refactor(factorization.get(), matrix.get()));
    CHECK(solved(factorization.get(), b).isApprox(Dense{{3, 2}}));

    check(lsq_matrix_set_values(matrix.get(), 4, Vector{4, -1, 0, 0}.data()));
    CHECK_THAT(refusal(lsq_factorization_refactor(factorization.get(), matrix.get()), LSQ_ERROR_NUMERIC),
               has("not positive definite"));
    CHECK_THAT(refusal(lsq_factorization_refactor(factorization.get(), matrix_of(Dense::Identity(2, 2), "csr").get())),
               has("other entries"));
    CHECK(solved(factorization.get(), b).isApprox(Dense{{3, 2}}));
  }
}

TEST_CASE("bad matrices are refused with the entry at fault") {
  lsq_matrix* none = nullptr;
  const Vector ones{1, 1, 1};
  CHECK_THAT(refusal(lsq_matrix_from_csr(2, 2, Indices{0, 1, 3}.data(), Indices{0, 1, 2}.data(), ones.data(), &none)),
             has("entry 2 has the column index 2"));
  CHECK_THAT(refusal(lsq_matrix_from_csc(2, 2, Indices{0, 2, 1}.data(), Indices{0, 1}.data(), ones.data(), &none)),
             has("starts[2]"));
  CHECK_THAT(refusal(lsq_matrix_from_bsr(3, 2, 2, 2, Indices{0, 0}.data(), nullptr, nullptr, &none)),
             has("whole number of blocks"));
  CHECK_THAT(refusal(lsq_matrix_from_dense(1, 2, Vector{1, NAN}.data(), &none)), has("entry 1 of values"));
  CHECK_THAT(refusal(lsq_matrix_from_dense(INT32_MAX, INT32_MAX, ones.data(), &none), LSQ_ERROR_MEMORY), has("GiB"));
  CHECK(none == nullptr);

  const auto factor = [](const Dense& a, const Settings& settings = {}) {
    return make<lsq_factorization>(lsq_factorization_new, matrix_of(a, "csr").get(), nullptr,
                                   make_options(settings).get());
  };
  CHECK_THROWS_WITH(factor(Dense{{2, 1}, {0.5, 2}}, {{"solver", "cholesky"}}),
                    has("entry (0, 1) is 1 but (1, 0) is 0.5"));
  CHECK_THROWS_WITH(factor(Dense{{1, 2}}, {{"solver", "cholesky"}}), has("square"));
  CHECK_THROWS_WITH(solved(factor(Dense{{1, 2}, {2, 1}}, {{"solver", "cg"}}).get(), Dense{{1, -1}}),
                    has("not positive definite"));
  Random random(1);
  CHECK_THROWS_WITH(
      solved(factor(definite(9, 2, random), {{"solver", "cg"}, {"max_cg_iterations", "2"}}).get(), Dense::Ones(1, 18)),
      has("after 2 iterations"));
  CHECK(solved(factor(Dense(0, 0)).get(), Dense(3, 0)).size() == 0);
}

}  // namespace lsq::testing
