// Parts of a problem that share no free variable.
#include "support/allocations.hpp"
#include "support/formulas.hpp"
#include "support/plans.hpp"

namespace lsq::testing {
namespace {

constexpr const char* kDecayModel = "variable p: vector(3)\ndata t, y\nresidual p.x * exp(-t / p.y) + p.z - y";
constexpr size_t kSamples = 12;

// Simulated decays, whose sizes differ by up to a million. Only those from `first` to `end` get into the problem.
TestProblem separate_decays(size_t first, size_t end) {
  Random random(3);
  Vector starts, data;
  std::vector<int32_t> indices;
  for (size_t fit = 0; fit < end; ++fit) {
    const double size = std::pow(10, random.uniform(-3, 3));
    const double lifetime = random.uniform(1, 4);
    const Vector noise = normals(random, kSamples, 0.01);
    if (fit < first) continue;
    starts.insert(starts.end(), {size / 2, 2, 0});
    for (size_t i = 0; i < kSamples; ++i) {
      const auto t = static_cast<double>(i);
      data.insert(data.end(), {t, size * (std::exp(-t / lifetime) + 0.2 + noise[i])});
      indices.push_back(static_cast<int32_t>(fit - first));
    }
  }
  TestProblem problem;
  problem.add(parse(kDecayModel).get(), {problem.add(3, starts)}, indices, data);
  return problem;
}

std::vector<int32_t> parts_in(const lsq_report* report, lsq_variables set, size_t count) {
  std::vector<int32_t> parts(count);
  check(lsq_report_get_parts(report, set, static_cast<int64_t>(count), parts.data()));
  return parts;
}

std::string end_of_part(const lsq_report* report, int64_t part) {
  return get<const char*>(lsq_report_get_part_text, report, part, "termination");
}

}  // namespace

TEST_CASE("parts are the connected components of the free variables") {
  constexpr size_t kCount = 40;
  for (uint64_t seed = 0; seed < 10; ++seed) {
    Random random(seed);
    std::vector<int32_t> pairs;
    for (size_t i = 0; i < 60; ++i) pairs.push_back(static_cast<int32_t>(random.uniform(0, kCount)));
    TestProblem problem;
    problem.add(1, normals(random, kCount));
    problem.add(parse("variable x, y\nresidual x - 2 * y - 1, x").get(), {0, 0}, pairs);
    check(lsq_problem_set_constant(problem.get(), 0, 0, 5, 1));

    // Each free variable with a factor takes the lowest index that it can reach.
    std::vector<int32_t> lowest(kCount, -1);
    for (const int32_t variable : pairs) lowest[variable] = variable < 5 ? -1 : variable;
    for (size_t i = 0; i < kCount * pairs.size(); i += 2) {
      int32_t& a = lowest[pairs[i % pairs.size()]];
      int32_t& b = lowest[pairs[i % pairs.size() + 1]];
      if (a < 0 || b < 0) continue;
      a = std::min(a, b);
      b = a;
    }
    std::map<int32_t, int32_t> numbers{{-1, -1}};
    for (int32_t& label : lowest) label = numbers.emplace(label, numbers.size() - 1).first->second;

    const auto report = problem.solve();
    CHECK(parts_in(report.get(), 0, kCount) == lowest);
    CHECK(number(report.get(), "parts") == static_cast<double>(numbers.size() - 1));
  }
}

TEST_CASE("each part is solved as it is alone, with every direct solver") {
  constexpr size_t kFits = 20;
  std::vector<Vector> values;
  Vector costs, iterations;
  for (size_t fit = 0; fit < kFits; ++fit) {
    const TestProblem alone = separate_decays(fit, fit + 1);
    iterations.push_back(number(alone.solve({{"acceleration", "none"}}).get(), "iterations"));
    values.push_back(alone.values());
    costs.push_back(alone.cost());
  }
  for (const Settings& settings : every_plan()) {
    CAPTURE(settings);
    const TestProblem together = separate_decays(0, kFits);
    const auto report = together.solve(settings);
    CHECK(text(report.get(), "termination") == "converged");
    if (text(report.get(), "solver") == "cg" || text(report.get(), "method") == "more") {
      CHECK(number(report.get(), "parts") == 1);
      continue;
    }
    REQUIRE(number(report.get(), "converged_parts") == kFits);
    const Vector all = together.values();
    for (size_t fit = 0; fit < kFits; ++fit) {
      const auto field = [&](const char* name) {
        return get<double>(lsq_report_get_part_number, report.get(), static_cast<int64_t>(fit), name);
      };
      CHECK(relative_error(field("cost"), costs[fit]) < 1e-6);
      CHECK(relative_error({all[3 * fit], all[3 * fit + 1], all[3 * fit + 2]}, values[fit]) < 1e-4);
      CHECK(field("optimality") < 4e-3);
      if (text(report.get(), "eliminate") == "none") CHECK(std::abs(field("iterations") - iterations[fit]) <= 2);
    }
  }
}

TEST_CASE("parts keep their own costs in every precision, under a loss, and with a prior") {
  for (const char* precision : {"f64", "f32", "mixed"}) {
    CAPTURE(precision);
    TestProblem problem = separate_decays(0, 6);
    check(lsq_problem_set_loss(problem.get(), 0, "cauchy", 100));
    const lsq_variables chain = problem.add(1, {0, 0, 0});
    problem.add(parse("variable x, y\nresidual y - x - 1, x - 3").get(), {chain, chain}, {0, 1, 1, 2});
    const int32_t oldest = 0;
    check(lsq_problem_marginalize(problem.get(), nullptr, 1, &chain, &oldest));
    const auto report = problem.solve({{"precision", precision}});
    REQUIRE(number(report.get(), "converged_parts") == 7);
    double sum = 0;
    for (int64_t part = 0; part < 7; ++part) sum += get<double>(lsq_report_get_part_number, report.get(), part, "cost");
    CHECK(relative_error(sum, number(report.get(), "final_cost")) < 1e-5);
  }
}

TEST_CASE("a part that fails or runs out of iterations leaves the others converged") {
  // For a = 1 the cost falls towards x = 0, below which it is not defined. For a = 2 it falls for ever.
  const auto model = parse("variable x\ndata a\nresidual select(a == 0, x - 1, select(a == 1, sqrt(x) + 1, 1 / x))");
  const TestProblem walled = one_set(model.get(), {{5, 5, 5}}, {0, 1, 0}, 3);
  const auto failed = walled.solve({{"max_iterations", "1000"}});
  CHECK(end_of_part(failed.get(), 0) == "converged");
  CHECK(walled.values()[1] < 1e-6);
  CHECK(relative_error(walled.values()[2], 1) < 1e-12);

  const auto slow = one_set(model.get(), {{5, 5, 5}}, {0, 2, 0}, 3).solve({{"max_iterations", "20"}});
  CHECK(text(slow.get(), "termination") == "max_iterations");
  CHECK_THAT(text(slow.get(), "message"), has("2 of 3 parts have converged"));
  CHECK(end_of_part(slow.get(), 1) == "max_iterations");
  CHECK(end_of_part(slow.get(), 2) == "converged");
}

TEST_CASE("a part that ends on a bound is converged, although others are still running at the limit") {
  const auto model = parse("variable x\ndata a\nresidual select(a == 0, x, exp(x))");
  const TestProblem problem = one_set(model.get(), {{1, 1, 1}}, {0, 1, 1}, 3);
  const double lower = 0.5;
  check(lsq_problem_set_bounds(problem.get(), 0, 0, 1, &lower, nullptr));
  const auto report = problem.solve({{"max_iterations", "20"}});
  CHECK(end_of_part(report.get(), 0) == "converged");
  CHECK(end_of_part(report.get(), 1) == "max_iterations");
}

TEST_CASE("the calls on parts refuse what the report does not have") {
  const auto report = separate_decays(0, 2).solve();
  double value = 0;
  int32_t parts[3];
  CHECK_THAT(refusal(lsq_report_get_part_number(report.get(), 2, "cost", &value)), has("there are 2 parts"));
  CHECK_THAT(refusal(lsq_report_get_part_number(report.get(), 0, "size", &value)), has("cost, optimality"));
  CHECK_THAT(refusal(lsq_report_get_parts(report.get(), 1, 2, parts)), has("knows 1 sets"));
  CHECK_THAT(refusal(lsq_report_get_parts(report.get(), 0, 3, parts)), has("count"));
}

TEST_CASE("a repeated solve of separate parts allocates nothing") {
  const TestProblem problem = separate_decays(0, 30);
  const Vector start = problem.values();
  check(lsq_problem_solve(problem.get(), nullptr, nullptr));
  check(lsq_problem_set_values(problem.get(), 0, 0, 30, start.data()));
  const size_t before = allocation_count();
  const lsq_status status = lsq_problem_solve(problem.get(), nullptr, nullptr);
  const size_t after = allocation_count();
  CHECK(status == LSQ_OK);
  CHECK(after == before);
}

}  // namespace lsq::testing
