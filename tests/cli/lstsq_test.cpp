#include "formats/matrix_market.hpp"
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {

TEST_CASE("the public matrices give their residual norms and ranks") {
  if (!have_data()) return;
  const Folder folder;
  const auto solve = [&](const std::string& name, const std::string& flags) {
    const std::string stem = data_path("matrices/" + name);
    const std::string right =
        std::filesystem::exists(stem + "_rhs1.mtx.gz") ? fmt::format("'{}_rhs1.mtx.gz'", stem) : "";
    return folder.succeed(fmt::format("lsqkit lstsq '{}.mtx.gz' {} -o x.mtx --json {}", stem, right, flags));
  };
  const auto x = [&] { return read_matrix_market(folder.path("x.mtx")).values; };
  for (const auto& [name, norm] :
       {std::pair("well1033", 0.752157869), {"well1850", 1.27813935}, {"illc1033", 0.752157869}}) {
    CAPTURE(name);
    CHECK(relative_error(solve(name, "").number("residual_norm"), norm) < 1e-8);
    const Vector exact = x();
    CHECK(solve(name, "--precision f32").number("rank") == exact.size());
    CHECK(relative_error(x(), exact) < 2e-4);
  }
  const Vector single = x();
  const Outcome squared =
      folder.run(fmt::format("lsqkit lstsq '{0}.mtx.gz' '{0}_rhs1.mtx.gz' -o x.mtx --precision f32 --solver cholesky",
                             data_path("matrices/illc1033")));
  CHECK((squared.status == 1 || relative_error(x(), single) > 1e-2));
  for (const char* flags : {"", "--structure sparse", "--precision f32"})
    CHECK(solve("Ragusa16", flags).number("rank") == 18);
  CHECK(solve("ash219", "").number("residual_norm") < 1e-13);  // each row has two ones
  solve("bcsstk13", "--solver cholesky");
  const Vector by_cholesky = x();
  CHECK(solve("bcsstk13", "").number("rank") == 2003);
  CHECK(relative_error(x(), by_cholesky) < 1e-6);
}

TEST_CASE("every kind of Matrix Market file is read") {
  const Folder folder;
  folder.write("b.mtx", "%%MatrixMarket matrix array real general\n2 2\n1\n2\n0\n1\n");
  for (const auto& [text, expected] : std::vector<std::pair<std::string, Vector>>{
           {"coordinate real general\n% a comment\n2 2 3\n1 1 0.5\n2 2 4\n1 1 0.5\n", {1, 0.5, 0, 0.25}},
           {"coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n", {2, -1, 1, -1}},
           {"COORDINATE INTEGER SKEW-SYMMETRIC\n2 2 1\n2 1 2\n", {1, -0.5, 0.5, 0}},
           {"array real general\n2 2\n1\n0\n1\n1\n", {-1, 2, -1, 1}},
           {"array integer symmetric\n2 2\n1 1 0\n", {2, -1, 1, -1}},
           {"array real general\n2 3\n1\n0\n1\n0\n0\n1\n", {0.5, 0.5, 2, 0, 0, 1}}}) {
    CAPTURE(text);
    folder.write("a.mtx", "%%MatrixMarket matrix " + text);
    folder.succeed("lsqkit lstsq a.mtx b.mtx -o x.mtx");
    CHECK(relative_error(read_matrix_market(folder.path("x.mtx")).values, expected) < 1e-15);
  }
}

TEST_CASE("bad Matrix Market files are refused with their line") {
  const Folder folder;
  for (const auto& [text, message] :
       Settings{{"coordinate complex general\n", "line 1: 'complex' is not supported"},
                {"coordinate real general\n2 2 2\n1 1 1\n", "after 1 of 2 entries"},
                {"coordinate real general\n2 2 1\n0 1 1\n", "line 3: expected a row from 1 to 2"},
                {"coordinate real general\n2 2 1\n1 1 1\n2 2 1\n", "line 4: there are more"},
                {"coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "line 4: a symmetric matrix lists one triangle"},
                {"array real general\n2000000000 2000000000\n1\n", "truncated"}}) {
    folder.write("a.mtx", "%%MatrixMarket matrix " + text);
    const Outcome outcome = folder.run("lsqkit lstsq a.mtx");
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, has(message));
  }
}

}  // namespace lsq::testing
