// Strategies, scalings, refinements and outer loops do not know which linear solver they run on.
#include "support/curved_problem.hpp"
#include "support/formulas.hpp"
#include "support/plans.hpp"

namespace lsq::testing {
namespace {

Vector history_of(const lsq_report* report, const char* name) {
  Vector numbers;
  for (int64_t i = 1; i <= static_cast<int64_t>(number(report, "iterations")); ++i)
    numbers.push_back(get<double>(lsq_report_get_iteration, report, i, name));
  return numbers;
}

}  // namespace

TEST_CASE("each combination of options takes the same steps with every linear solver, and ends at the optimum") {
  const std::vector<Settings> plans = every_plan();
  uint64_t seed = 100;
  for (const char* method : {"lm", "more", "dogleg"}) {
    for (const char* scaling : {"marquardt", "identity", "peak"}) {
      for (const char* acceleration : {"none", "geodesic"}) {
        if (++seed % stride() != 0) continue;
        CurvedProblem curved(seed);
        const size_t possible = has_set_to_eliminate(curved.problem()) ? plans.size() : kPlansWithoutElimination;
        std::map<double, Vector> expected;  // by the number of parts, which for CG is 1
        for (size_t plan = 0; plan < possible; ++plan) {
          Settings settings{{"method", method},     {"scaling", scaling},      {"acceleration", acceleration},
                            {"cg_tolerance", "0"},  {"inner_iterations", "0"}, {"graduate", seed % 5 == 0 ? "1" : "0"},
                            {"max_iterations", "3"}};
          settings.insert(plans[plan].begin(), plans[plan].end());
          CAPTURE(seed, plan, method, scaling, acceleration);
          curved.restart(seed % 2 == 0);
          const double parts = number(curved.problem().solve(settings).get(), "parts");
          expected.emplace(parts, curved.features());
          CHECK(relative_error(curved.features(), expected[parts]) < 1e-9);

          const std::string precision = std::array{"f64", "f32", "mixed"}[(seed + plan) % 3];
          settings["precision"] = precision;
          settings["max_iterations"] = "1000";
          settings["cost_tolerance"] = "0";
          settings["inner_iterations"] = "1";
          CAPTURE(precision);
          curved.restart(seed % 2 == 0);
          CHECK(text(curved.problem().solve(settings).get(), "termination") == "converged");
          CHECK(curved.is_within_bounds());
          CHECK(curved.judge(precision == "f32" ? 1e-6 : 0).distance < (precision == "f32" ? 2e-3 : 1e-6));
        }
      }
    }
  }
}

// Rosenbrock's valley in forty separate copies, which every plan can take.
TEST_CASE("peak scaling and geodesic acceleration change the steps of every linear solver, under a loss too") {
  for (const Settings& plan : every_plan()) {
    const auto trial_costs = [&](Settings settings) {
      const TestProblem problem =
          one_set("variable x, y\nresidual 10 * (y - x^2), 1 - x", {Vector(40, -3), Vector(40, 8)}, {}, 40);
      check(lsq_problem_set_loss(problem.get(), 0, "soft-l1", 3));
      settings.insert(plan.begin(), plan.end());
      settings.insert({{"cg_tolerance", "0"}, {"inner_iterations", "0"}, {"target_cost", "1e-12"}});
      const auto report = problem.solve(settings);
      CHECK(text(report.get(), "termination") == "target_cost");
      return history_of(report.get(), "cost");
    };
    CAPTURE(plan);
    const Vector plain = trial_costs({});
    CHECK(trial_costs({{"scaling", "marquardt"}}) != plain);
    CHECK(trial_costs({{"acceleration", "geodesic"}}).size() < plain.size());
  }
}

// A net of springs that is stretched between six posts, so that residuals stay large and steps overshoot.
TEST_CASE("the choice of factorization does not change the iterates of a large graph") {
  const auto costs = [](const Settings& settings) {
    Random random(7);
    TestProblem problem;
    Vector start = normals(random, 120);
    for (size_t i = 0; i < 60; ++i) {
      start[2 * i] += 10 * std::cos(static_cast<double>(i) * M_PI / 30);
      start[2 * i + 1] += 10 * std::sin(static_cast<double>(i) * M_PI / 30);
    }
    problem.add(2, start);
    std::vector<int32_t> indices;
    for (int32_t i = 0; i < 60; ++i)
      indices.insert(indices.end(), {i, (i + 1) % 60, i, (i + 7) % 60, i, (i + 20) % 60});
    problem.add(parse("variable a, b: vector(2)\nresidual norm(a - b) - 1").get(), {0, 0}, indices);
    for (int64_t post = 0; post < 60; post += 10) check(lsq_problem_set_constant(problem.get(), 0, post, 1, 1));
    Settings limited = settings;
    limited["max_iterations"] = "8";
    const auto report = problem.solve(limited);
    CHECK(history_of(report.get(), "damping")[0] == 1e-12);
    return std::pair(history_of(report.get(), "cost"), history_of(report.get(), "trial_cost"));
  };
  const auto [expected, trials] = costs({{"factorization", "simplicial"}});
  size_t shortened = 0;
  for (size_t i = 1; i < expected.size(); ++i) shortened += expected[i] < std::min(trials[i], expected[i - 1]) ? 1 : 0;
  CHECK(shortened > 0);
  for (const Settings& settings : std::vector<Settings>{{{"factorization", "dense"}},
                                                        {{"factorization", "supernodal"}},
                                                        {{"solver", "qr"}},
                                                        {{"solver", "qr"}, {"factorization", "dense"}}}) {
    CAPTURE(settings);
    CHECK(relative_error(costs(settings).first, expected) < 1e-8);
  }
}

}  // namespace lsq::testing
