// A problem solves alike however it came to have its members.
#include "support/formulas.hpp"

namespace lsq::testing {
namespace {

// Poses on a line, each linked to the one before if there are `links`, and landmarks that three poses see.
struct GrowingSurvey {
  GrowingSurvey(size_t poses, size_t landmarks, bool links) : values{Vector(2 * poses), Vector(2 * landmarks)} {
    Random random(poses + landmarks);
    for (int32_t pose = 1; links && pose < static_cast<int32_t>(poses); ++pose)
      indices[0].insert(indices[0].end(), {pose - 1, pose});
    for (size_t i = 0; i < 3 * landmarks; ++i)
      indices[1].insert(indices[1].end(), {static_cast<int32_t>((i / 3 + i % 3) % poses), static_cast<int32_t>(i / 3)});
    for (size_t set = 0; set < 2; ++set) data[set] = normals(random, indices[set].size());
  }

  std::array<Vector, 2> values, data;
  std::array<std::vector<int32_t>, 2> indices;
};

constexpr const char* kSurveyModel =
    "variable a, b: vector(2)\ndata d: vector(2)\nresidual b - a + sin(b * a.x) / 3 - d";

TestProblem built_at_once(const GrowingSurvey& survey) {
  TestProblem problem;
  for (size_t set = 0; set < 2; ++set) problem.add(2, survey.values[set]);
  for (const lsq_variables set : {0, 1})
    problem.add(parse(kSurveyModel).get(), {0, set}, survey.indices[set], survey.data[set]);
  check(lsq_problem_set_constant(problem.get(), 0, 0, 1, 1));
  return problem;
}

// It is solved on the way, and has had a member more in each set.
TestProblem built_piecemeal(const GrowingSurvey& survey, const Settings& settings) {
  TestProblem problem;
  for (int set = 0; set < 2; ++set) problem.add(2, {});
  for (const lsq_variables set : {0, 1}) problem.add(parse(kSurveyModel).get(), {0, set}, {});
  std::array<int32_t, 2> extra{};
  for (const lsq_variables set : {0, 1}) {
    const int64_t count = std::ssize(survey.values[set]) / 2;
    check(lsq_problem_append_variables(problem.get(), set, count, survey.values[set].data(), nullptr));
    extra[set] = get<int32_t>(lsq_problem_append_variables, problem.get(), set, 1, Vector(2).data());
  }
  check(lsq_problem_set_constant(problem.get(), 0, 0, 1, 1));
  for (const lsq_variables set : {0, 1}) {
    const int64_t count = std::ssize(survey.indices[set]) / 2;
    check(lsq_problem_append_factors(problem.get(), set, count, survey.indices[set].data(), survey.data[set].data(),
                                     nullptr));
    check(lsq_problem_append_factors(problem.get(), set, 1, std::array{1, extra[set]}.data(), Vector{1, 1}.data(),
                                     nullptr));
    problem.solve(settings);
  }
  for (const lsq_variables set : {0, 1}) {
    check(lsq_problem_remove_variables(problem.get(), 1, &set, &extra[set]));
    if (set == 0) problem.solve(settings);
    check(lsq_problem_set_values(problem.get(), set, 0, extra[set], survey.values[set].data()));
  }
  return problem;
}

}  // namespace

TEST_CASE("a problem gets the same plan and the same bits, whether it was built at once or piecemeal") {
  const std::vector<GrowingSurvey> surveys = {{4, 0, true},  {5, 6, true},   {6, 60, false}, {12, 200, true},
                                              {50, 0, true}, {150, 0, true}, {40, 40, true}, {300, 100, true}};
  for (const GrowingSurvey& survey : surveys) {
    for (const Settings& settings : std::vector<Settings>{{},
                                                          {{"solver", "cholesky"}},
                                                          {{"precision", "mixed"}},
                                                          {{"factorization", "dense"}, {"method", "more"}}}) {
      CAPTURE(survey.values[0].size(), survey.values[1].size(), settings);
      Settings limited = settings;
      limited["max_iterations"] = "4";
      const auto expected = built_at_once(survey).solve(limited);
      const auto report = built_piecemeal(survey, limited).solve(limited);
      for (const char* name : {"plan", "plan_reason", "explanation", "factorization", "ordering", "termination"})
        CHECK(text(report.get(), name) == text(expected.get(), name));
      for (const char* name : {"iterations", "residuals", "unknowns", "reduced_unknowns"})
        REQUIRE(number(report.get(), name) == number(expected.get(), name));
      for (int64_t i = 1; i <= static_cast<int64_t>(number(expected.get(), "iterations")); ++i) {
        const auto of = [&](const lsq_report* which, const char* name) {
          return get<double>(lsq_report_get_iteration, which, i, name);
        };
        CHECK(of(report.get(), "damping") == of(expected.get(), "damping"));
        CHECK(of(report.get(), "cost") == of(expected.get(), "cost"));
      }
    }
  }
}

TEST_CASE("a small fit that grows large gets the threads of a large one") {
  const auto model = parse("variable x\ndata y\nresidual x - y");
  const std::vector<int32_t> indices(20000);
  const Vector data(indices.size(), 1);
  TestProblem grown, large;
  for (TestProblem* problem : {&grown, &large}) problem->add(1, {0});
  large.add(model.get(), {0}, indices, data);
  grown.add(model.get(), {0}, {0}, {2});
  CHECK(number(grown.solve().get(), "threads") == 1);
  check(lsq_problem_append_factors(grown.get(), 0, std::ssize(indices), indices.data(), data.data(), nullptr));
  CHECK(number(grown.solve().get(), "threads") == number(large.solve().get(), "threads"));
}

}  // namespace lsq::testing
