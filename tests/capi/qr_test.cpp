// The QR kit through the C API: every structure against its defining equations and against LAPACK.
#include <lapacke.h>

#include "support/information.hpp"

namespace lsq::testing {
namespace {

// `count` blocks of height × width, each `step` columns beyond the one before.
Dense band(int count, int64_t height, int64_t width, int64_t step, Random& random) {
  Dense matrix = Dense::Zero(count * height, (count - 1) * step + width);
  for (int k = 0; k < count; ++k)
    matrix.block(k * height, k * step, height, width) =
        Dense::Map(normals(random, height * width).data(), height, width);
  return matrix;
}

Dense beside(const Dense& left, const Dense& right) {
  return (Dense(left.rows(), left.cols() + right.cols()) << left, right).finished();
}
Dense above(const Dense& top, const Dense& bottom) { return beside(top.transpose(), bottom.transpose()).transpose(); }

std::vector<std::pair<std::string, Dense>> structured_matrices(Random& random) {
  const auto full = [&](int rows, int columns) { return band(1, rows, columns, 0, random); };
  Dense shuffled = band(20, 4, 5, 2, random);
  for (int64_t row = 1; row < shuffled.rows(); ++row)
    shuffled.row(row).swap(shuffled.row(static_cast<int64_t>(random.below(row))));
  return {
      {"dense", full(300, 37)},
      {"dense", full(9, 20)},
      {"block_diagonal(7, 3, dense)", band(12, 7, 3, 3, random)},
      {"block_diagonal(2, 5)", band(9, 2, 5, 5, random)},
      {"banded(6, 7, 3)", band(25, 6, 7, 3, random)},
      {"permuted(banded(4, 5, 2))", shuffled},
      {"horzcat(150, block_diagonal(3, 1), dense)", beside(band(150, 3, 1, 1, random), full(450, 5))},
      {"horzcat(block_diagonal(dense), banded)", beside(band(20, 6, 2, 2, random), band(10, 12, 6, 3, random))},
      {"vertcat(60, block_diagonal(4, 2), banded(3, 4, 2))",
       above(band(15, 4, 2, 2, random), band(14, 3, 4, 2, random))},
      {"block_diagonal(8, 6, horzcat(4, block_diagonal(2, 1), dense))", beside(band(4, 2, 1, 1, random), full(8, 2))},
      {"sparse", random_blocks(70, 30, 3, 2, random)}};
}

void check_qr(const Dense& a, const std::string& structure, const Settings& settings, double tolerance) {
  const auto qr = make<lsq_factorization>(lsq_factorization_new, matrix_of(a, "csr").get(), structure.c_str(),
                                          make_options(settings).get());
  Indices rows(a.rows()), columns(a.cols());
  check(lsq_factorization_get_permutations(qr.get(), rows.data(), columns.data()));
  Dense q_transposed = Dense::Identity(a.rows(), a.rows());
  check(lsq_factorization_apply_q(qr.get(), 0, a.rows(), q_transposed.data(), q_transposed.data()));
  Dense identity = q_transposed;
  check(lsq_factorization_apply_q(qr.get(), 1, a.rows(), identity.data(), identity.data()));
  const Dense r = dense_of(make<lsq_matrix>(lsq_factorization_copy_r, qr.get()).get());
  const Dense some = q_transposed.topRows(std::min<int64_t>(a.rows(), 40));
  CHECK(identity.isIdentity(tolerance));
  CHECK((some * q_transposed.transpose()).isIdentity(tolerance));
  CHECK(r.isUpperTriangular(0));
  CHECK((q_transposed.topRows(r.rows()).transpose() * r).isApprox(a(rows, columns), tolerance));

  Dense copy = a;
  Vector expected(std::max(a.rows(), a.cols())), singular(expected), x(a.cols());
  for (int64_t i = 0; i < a.rows(); ++i) expected[i] = std::sin(i);
  check(lsq_factorization_solve(qr.get(), 1, expected.data(), x.data()));
  lapack_int rank = 0;
  const auto [m, n] = std::pair<lapack_int, lapack_int>(a.rows(), a.cols());
  REQUIRE(LAPACKE_dgelsd(LAPACK_ROW_MAJOR, m, n, 1, copy.data(), n, expected.data(), 1, singular.data(), 1e-10,
                         &rank) == 0);
  expected.resize(n);
  CHECK(get<double>(lsq_factorization_get_number, qr.get(), "rank") == rank);
  CHECK(relative_error(x, expected) < tolerance * singular[0] / singular[rank - 1]);
}

}  // namespace

TEST_CASE("every structure factors to rounding, with empty rows and lost rank too") {
  Random random(1);
  const std::vector<std::string> cpus = instruction_sets();
  size_t turn = 0;
  for (auto [structure, a] : structured_matrices(random)) {
    for (const bool damaged : {false, true}) {
      if (damaged) {
        a.col(a.cols() - 1) = 0.5 * a.col(a.cols() - 2);
        if (!structure.starts_with("permuted")) a.row(1).setZero();
        if (!structure.starts_with("permuted")) a.col(0).setZero();
        if (structure.starts_with("vertcat")) structure = "sparse";
      }
      for (const std::string& declared : {structure, std::string("auto")}) {
        for (const bool single : {false, true}) {
          const std::string& cpu = cpus[turn++ % cpus.size()];
          CAPTURE(structure, declared, damaged, single, cpu);
          Settings settings{{"precision", single ? "f32" : "f64"}, {"cpu", cpu}};
          check_qr(a, declared, settings, single ? 5e-6 : 1e-14);
          if (declared != "auto") continue;
          settings["ordering"] = "amd";  // or a small matrix would be taken as dense
          check_qr(a, declared, settings, single ? 5e-6 : 1e-14);
        }
      }
    }
  }
}

TEST_CASE("a dense QR of any shape and rank factors to rounding, with either back end") {
  Random random(4);
  for (const auto& [rows, columns, rank] :
       {std::array{130, 104, 104}, {104, 130, 104}, {130, 120, 110}, {110, 125, 20}, {1, 7, 1}}) {
    const Dense a = product(band(1, rows, rank, 0, random), band(1, rank, columns, 0, random));
    for (const char* dense : {"builtin", "lapack"}) {
      CAPTURE(rows, columns, rank, dense);
      check_qr(a, "dense", {{"dense", dense}}, 1e-14);
    }
  }
}

// No pivot of its triangle is small, and yet the least singular value is below 1e-20.
TEST_CASE("a sparse QR finds a lost rank that no pivot shows") {
  constexpr int64_t kSize = 70;
  Dense a = Dense::Zero(kSize + 3, kSize);
  a.diagonal().setOnes();
  a.diagonal(1).setConstant(-2);
  check_qr(a, "banded", {}, 1e-14);
  check_qr(a, "banded", {{"precision", "f32"}}, 5e-6);
}

TEST_CASE("the rank does not depend on the units of the columns") {
  Random random(2);
  Dense a = band(8, 5, 4, 2, random);
  for (int64_t c = 0; c < a.cols(); ++c) a.col(c) *= std::pow(10.0, 3 * c - 25);
  for (const char* precision : {"f64", "f32"}) {
    const auto qr = make<lsq_factorization>(lsq_factorization_new, matrix_of(a, "csc").get(), nullptr,
                                            make_options({{"precision", precision}}).get());
    CHECK(get<double>(lsq_factorization_get_number, qr.get(), "rank") == a.cols());
  }
}

// No entry on the diagonal is negligible, and yet the least singular value is 1e-18.
TEST_CASE("a dense QR pivots where the rank is in doubt") {
  const Dense a{{1, 1, 0}, {0, 1e-9, 1}, {0, 0, 1e-9}, {0, 0, 0}};
  const auto qr = make<lsq_factorization>(lsq_factorization_new, matrix_of(a, "dense").get(), "dense", nullptr);
  CHECK(get<double>(lsq_factorization_get_number, qr.get(), "rank") == 2);
}

TEST_CASE("the structure is found, and a wrong one is refused with its entry") {
  Random random(3);
  const auto structure_of = [](const Dense& a, const char* declared) {
    const auto qr = make<lsq_factorization>(lsq_factorization_new, matrix_of(a, "csr").get(), declared, nullptr);
    return std::string(get<const char*>(lsq_factorization_get_text, qr.get(), "structure"));
  };
  const Dense banded = band(60, 4, 4, 2, random);
  CHECK(structure_of(band(60, 4, 2, 2, random), nullptr) == "block_diagonal");
  CHECK(structure_of(banded.colwise().reverse(), nullptr) == "banded");
  CHECK(structure_of(beside(band(60, 4, 2, 2, random), band(1, 240, 3, 0, random)), nullptr) ==
        "horzcat(block_diagonal, dense)");
  CHECK(structure_of(beside(band(1, 240, 3, 0, random), band(60, 4, 2, 2, random)), nullptr) == "sparse");
  CHECK_THROWS_WITH(structure_of(banded, "block_diagonal(4, 2)"),
                    has("entry (0, 2) lies outside block_diagonal(4, 2)"));
  CHECK_THROWS_WITH(structure_of(banded, "horzcat(100, banded(4, 4, 2), block_diagonal(4, 2))"),
                    has("entry (196, 100)"));
  CHECK_THROWS_WITH(structure_of(banded, "horzcat(dense)"),
                    has("column 1: expected horzcat(LEFT_COLUMNS, LEFT, RIGHT)"));
  CHECK_THROWS_WITH(structure_of(banded, "permuted(bandit)"), has("column 10"));
}

}  // namespace lsq::testing
