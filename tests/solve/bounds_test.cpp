#include "support/formulas.hpp"
#include "support/linear_problem.hpp"

namespace lsq::testing {

TEST_CASE("bounded problems end where the Karush-Kuhn-Tucker conditions hold") {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    const LinearProblem linear({{{3, 4}, {2, 9}}, {{2, 40, {0, 1}}, {3, 6, {0, 0}}}, seed % 2 == 0}, seed);
    const TestProblem& problem = linear.problem();
    Random random(seed);
    Vector lower(30), upper(30);
    for (size_t i = 0; i < 30; ++i) {  // the start, zero, lies on many bounds
      lower[i] = std::array{0.0, -0.1, -double{INFINITY}}[random.below(3)];
      upper[i] = std::array{0.0, 0.1, double{INFINITY}}[random.below(3)];
    }
    check(lsq_problem_set_bounds(problem.get(), 0, 0, 4, lower.data(), upper.data()));
    check(lsq_problem_set_bounds(problem.get(), 1, 0, 9, &lower[12], &upper[12]));
    const auto report = problem.solve({{"eliminate", seed % 4 < 2 ? "auto" : "none"},
                                       {"solver", seed % 8 < 6 ? "cholesky" : "qr"},
                                       {"cost_tolerance", "1e-14"}});
    CAPTURE(seed);
    CHECK(text(report.get(), "termination") == "converged");
    const Vector x = problem.values(), gradient = problem.gradient();
    for (size_t i = 0; i < 30; ++i) {
      CHECK(x[i] == std::clamp(x[i], lower[i], upper[i]));
      CHECK(std::abs(std::clamp(x[i] - gradient[i], lower[i], upper[i]) - x[i]) < 1e-6);
    }
  }
}

TEST_CASE("an optimum of 1e-12 beside a bound of 0 is found, from the bound too") {
  for (const double start : {0.0, 1.0}) {
    const TestProblem problem = one_set("variable x\nresidual sqrt(x) - 1e-6", {{start}});
    const double zero = 0;
    check(lsq_problem_set_bounds(problem.get(), 0, 0, 1, &zero, nullptr));
    problem.solve();
    CHECK(relative_error(problem.values(), {1e-12}) < 1e-6);
  }
}

TEST_CASE("single precision stays within bounds that it cannot represent") {
  const TestProblem problem = one_set("variable x\nresidual x - 1", {{0}});
  const double upper = 0.1;
  check(lsq_problem_set_bounds(problem.get(), 0, 0, 1, nullptr, &upper));
  problem.solve({{"precision", "f32"}});
  CHECK(problem.values() == Vector{0.1});
}

TEST_CASE("bad bounds are refused") {
  const TestProblem problem = one_set("variable (x, r): scalar * so2\nresidual x, r.angle", {{5, 0}});
  const double infinity = INFINITY;
  CHECK_THAT(
      refusal(lsq_problem_set_bounds(problem.get(), 0, 0, 1, Vector{2, -infinity}.data(), Vector{1, infinity}.data())),
      has("bounds 2 to 1"));
  CHECK_THAT(refusal(lsq_problem_set_bounds(problem.get(), 0, 0, 1, Vector{0, 0}.data(), nullptr)),
             has("entry 1 is not part of a vector"));
  check(lsq_problem_set_bounds(problem.get(), 0, 0, 1, nullptr, Vector{1, infinity}.data()));
  CHECK_THROWS_WITH(problem.solve(), has("entry 0 starts at 5, outside its bounds"));
}

TEST_CASE("a variable is free in one factor set and held in another") {
  TestProblem problem;
  const lsq_variables set = problem.add(1, {0, 0});
  const auto prior = make<lsq_model>(lsq_model_builtin, "prior(scalar)");
  problem.add(prior.get(), {set}, {0, 1}, {4, 0});
  const lsq_factors follow =
      problem.add(parse("variable leader, follower\nresidual 3 * (follower - leader)").get(), {set, set}, {0, 1});
  check(lsq_problem_set_argument_held(problem.get(), follow, 0, 1));
  const auto report = problem.solve({{"cost_tolerance", "1e-14"}});
  CHECK(relative_error(problem.values(), {4, 3.6}) < 1e-7);
  CHECK(number(report.get(), "final_cost") == problem.cost());
}

}  // namespace lsq::testing
