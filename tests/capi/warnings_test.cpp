// The fields of warnings, through the C API and the C++ layer.
#include <lsqkit/lsqkit.hpp>

#include "handles.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

using PerMember = std::vector<int32_t>;

// In the second of two sets, variable 0 is determined, 1 has one residual, nothing depends on the second component of
// 2, and the other nine have no residual.
lsqkit::Report solve_undetermined() {
  lsqkit::Problem problem;
  problem.add_variables("scalar", {0.0}).set_constant(0);
  const lsqkit::Variables x = problem.add_variables("vector(2)", Vector(24, 5));
  const auto model = lsqkit::Model::parse("variable (a, b)\ndata d\nresidual a + d * b - 1");
  problem.add_factors(model, {x}, {0, 0, 1, 2, 2}, {1, -1, 1, 0, 0});
  return problem.solve();
}

}  // namespace

TEST_CASE("a warning lists every undetermined variable, with its cause") {
  const lsqkit::Report report = solve_undetermined();
  const std::vector<lsqkit::Warning> warnings = report.warning_details();
  REQUIRE(warnings.size() == 1);
  const lsqkit::Warning& warning = warnings[0];
  CHECK(warning.kind == "undetermined_variables");
  CHECK(warning.text == report.warnings()[0]);
  CHECK_THAT(warning.text, has("variable set 1: 11 undetermined") && has("8 (0 residuals), ..."));
  CHECK(warning.option.empty());
  CHECK(warning.set == 1);
  CHECK(warning.count == 11);
  CHECK(warning.members == PerMember{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11});
  CHECK(warning.residual_counts == PerMember{1, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0});
  CHECK(warning.components == PerMember{-1, 1, -1, -1, -1, -1, -1, -1, -1, -1, -1});
  CHECK_THAT(report.json(), has(R"("warnings": ["variable set 1)") &&
                                has(R"("option": null, "set": 1, "count": 11, "members": [1, 2, 3,)") &&
                                has(R"("components": [null, 1, null,)"));
}

TEST_CASE("a warning lists every factor whose information was clamped") {
  lsqkit::Problem problem;
  const lsqkit::Variables x = problem.add_variables("scalar", {0.0});
  const auto model = lsqkit::Model::parse("variable x\nresidual x - 1");
  problem.add_factors(model, {x}, {0});
  problem.add_factors(model, {x}, {0, 0, 0, 0}).set_information({1, -1, 1, -2});
  const lsqkit::Report report = problem.solve();
  const std::vector<lsqkit::Warning> warnings = report.warning_details();
  REQUIRE(warnings.size() == 1);
  CHECK(warnings[0].kind == "clamped_information");
  CHECK(warnings[0].set == 1);
  CHECK(warnings[0].count == 2);
  CHECK(warnings[0].members == PerMember{1, 3});
  CHECK_THAT(refusal(lsq_report_get_warning_causes(report.handle(), 0, 2, nullptr, nullptr)),
             has("only undetermined variables have causes"));
}

TEST_CASE("the calls on a warning check their arguments") {
  const lsqkit::Report owner = solve_undetermined();
  const lsq_report* report = owner.handle();
  const char* word = nullptr;
  double value = 0;
  PerMember members(11, -7);
  CHECK_THAT(refusal(lsq_report_get_warning_text(report, 1, "kind", &word)), has("there are 1 warnings"));
  CHECK_THAT(refusal(lsq_report_get_warning_text(report, 0, "set", &word)), has("there are kind, text, option"));
  CHECK_THAT(refusal(lsq_report_get_warning_number(report, -1, "set", &value)), has("index is -1"));
  CHECK_THAT(refusal(lsq_report_get_warning_number(report, 0, "kind", &value)), has("no number 'kind'"));
  CHECK_THAT(refusal(lsq_report_get_warning_members(report, 0, 8, members.data())), has("the warning has 11"));
  CHECK_THAT(refusal(lsq_report_get_warning_members(report, 0, 11, nullptr)), has("members is NULL"));
  CHECK_THAT(refusal(lsq_report_get_warning_causes(report, 0, 12, members.data(), nullptr)), has("has 11"));
  CHECK(members == PerMember(11, -7));
  check(lsq_report_get_warning_causes(report, 0, 11, nullptr, members.data()));
  CHECK(members[1] == 1);
}

TEST_CASE("a factorization gives out its warnings") {
  const lsqkit::Matrix matrix = lsqkit::Matrix::dense(1, 1, {1.0});
  CHECK(lsqkit::Factorization(matrix).warnings().empty());

  const lsqkit::Factorization factorization(matrix, {{"cg_residual", 0.01}});
  const lsq_factorization* warned = factorization.handle();
  const auto field = [&](const char* name) {
    return std::string(get<const char*>(lsq_factorization_get_warning_text, warned, 0, name));
  };
  CHECK(get<double>(lsq_factorization_get_number, warned, "warning_count") == 1);
  CHECK(field("kind") == "unused_option");
  CHECK(field("option") == "cg_residual");
  CHECK(field("text") == "option cg_residual=0.01 has no effect: the solver is cholesky");
  CHECK(field("text") == get<const char*>(lsq_factorization_get_warning, warned, 0));
  const char* word = nullptr;
  CHECK_THAT(refusal(lsq_factorization_get_warning(warned, 1, &word)), has("there are 1 warnings"));
}

}  // namespace lsq::testing
