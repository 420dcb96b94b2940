#include "support/linear_problem.hpp"

namespace lsq::testing {
namespace {

// Rosenbrock's valley with a third residual, so that the optimum has a cost; in any units and about any origin.
TestProblem valley(double origin = 0, double unit = 1, double residual_unit = 1) {
  TestProblem problem;
  const auto residual = [=](const auto& v, const double*, double* r) {
    const double x = (v[0][0] - origin) / unit;
    const double y = v[0][1] - origin;
    r[0] = residual_unit * 10 * (y - x * x);
    r[1] = residual_unit * (1 - x);
    r[2] = residual_unit * 0.01;
  };
  problem.add(3, residual, {problem.add(2, {origin - 1.2 * unit, origin + 1})}, {0});
  return problem;
}

size_t running_threads() { return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {}); }

}  // namespace

TEST_CASE("the solve does not depend on units or origin") {
  const double iterations = number(valley().solve().get(), "iterations");
  for (const char* solver : {"qr", "cholesky"}) {
    for (const auto& [origin, unit, residual_unit] : {std::array{0.0, 1.0, 1.0},
                                                      {6e6, 1.0, 1.0},
                                                      {0.0, 1e-6, 1.0},
                                                      {0.0, 1e3, 1.0},
                                                      {0.0, 1.0, 1e-12},
                                                      {0.0, 1.0, 1e12}}) {
      CAPTURE(solver, origin, unit, residual_unit);
      const TestProblem problem = valley(origin, unit, residual_unit);
      const auto report = problem.solve({{"solver", solver}});
      CHECK(text(report.get(), "termination") == "converged");
      CHECK(relative_error({(problem.values()[0] - origin) / unit, problem.values()[1] - origin}, {1, 1}) < 1e-6);
      CHECK(std::abs(number(report.get(), "iterations") - iterations) <= 1);
    }
  }
}

TEST_CASE("a huge first damping is not taken for convergence") {
  const TestProblem problem = valley();
  problem.solve({{"initial_damping", "1e20"}});
  CHECK(relative_error(problem.values(), {1, 1}) < 1e-6);
}

TEST_CASE("the history never rises, and ends at the cost of the values") {
  const TestProblem problem = valley();
  const auto report = problem.solve();
  const auto at = [&](int64_t i, const char* name) {
    return get<double>(lsq_report_get_iteration, report.get(), i, name);
  };
  for (int64_t i = 1; i <= static_cast<int64_t>(number(report.get(), "iterations")); ++i) {
    CHECK(at(i, "cost") == (at(i, "accepted") != 0 ? at(i, "trial_cost") : at(i - 1, "cost")));
    CHECK(at(i, "cost") <= at(i - 1, "cost"));
  }
  CHECK(number(report.get(), "accepted_steps") < number(report.get(), "iterations"));
  CHECK(number(report.get(), "final_cost") == problem.cost());
}

TEST_CASE("limits and targets end a solve") {
  CHECK(number(valley().solve({{"max_iterations", "3"}}).get(), "iterations") == 3);
  CHECK(text(valley().solve({{"time_limit", "0"}}).get(), "termination") == "time_limit");
  const auto report = valley().solve({{"target_cost", "1"}});
  CHECK(text(report.get(), "termination") == "target_cost");
  CHECK(number(report.get(), "final_cost") <= 1);
  const auto last = static_cast<int64_t>(number(report.get(), "iterations"));
  CHECK(get<double>(lsq_report_get_iteration, report.get(), last - 1, "cost") > 1);
}

TEST_CASE("an iteration callback can cancel, but not change the problem") {
  const TestProblem problem = valley();
  const auto options = make_options({});
  const lsq_iteration_callback callback = [](void* user, const lsq_report* report) {
    CHECK_THAT(refusal(lsq_problem_set_constant(static_cast<lsq_problem*>(user), 0, 0, 1, 1)), has("own callbacks"));
    return number(report, "accepted_steps") == 2 ? 1 : 0;
  };
  check(lsq_options_set_callback(options.get(), callback, problem.get()));
  const auto report = make<lsq_report>(lsq_problem_solve, problem.get(), options.get());
  CHECK(text(report.get(), "termination") == "cancelled");
  CHECK(problem.cost() == number(report.get(), "final_cost"));
  CHECK(problem.cost() < number(report.get(), "initial_cost"));
}

TEST_CASE("a NaN at the start is named; one at a trial point is rejected") {
  TestProblem problem;
  Vector start(5000, 100);
  start[3210] = -1;
  std::vector<int32_t> indices(start.size());
  std::iota(indices.begin(), indices.end(), 0);
  const auto residual = [](const auto& x, const double*, double* r) {
    r[0] = 0;
    r[1] = std::log(x[0][0]);
  };
  problem.add(2, residual, {problem.add(1, start)}, indices);
  CHECK_THAT(refusal(lsq_problem_solve(problem.get(), nullptr, nullptr), LSQ_ERROR_NUMERIC),
             has("factor set 0, factor 3210: residual 1 is nan"));
  CHECK(problem.values() == start);

  check(lsq_problem_set_values(problem.get(), 0, 3210, 1, start.data()));
  const auto report = problem.solve();
  CHECK(std::isnan(get<double>(lsq_report_get_iteration, report.get(), 1, "trial_cost")));
  CHECK(relative_error(problem.values(), Vector(start.size(), 1)) < 1e-9);
}

TEST_CASE("with no factors or only constants a solve succeeds at once") {
  CHECK(number(TestProblem().solve().get(), "iterations") == 0);
  const TestProblem problem = valley();
  check(lsq_problem_set_constant(problem.get(), 0, 0, 1, 1));
  const auto report = problem.solve();
  CHECK(number(report.get(), "iterations") == 0);
  CHECK(text(report.get(), "termination") == "converged");
  CHECK(number(report.get(), "final_cost") == problem.cost());
}

TEST_CASE("a singular system gets more damping") {
  TestProblem problem;
  problem.add(1, [](const auto& x, const double*, double* r) { r[0] = x[0][0] + x[0][1] - 2; },
              {problem.add(2, {0, 0})}, {0});
  const auto report = problem.solve({{"solver", "cholesky"}, {"initial_damping", "1e-30"}});
  CHECK(std::isnan(get<double>(lsq_report_get_iteration, report.get(), 1, "trial_cost")));
  CHECK(problem.cost() < 1e-20);
}

TEST_CASE("what is undetermined is named, and the rest is solved") {
  for (const char* eliminate : {"none", "schur"}) {
    TestProblem problem;
    const auto residual = [](const auto& x, const double* data, double* r) { r[0] = x[0][0] + data[0] * x[0][1] - 1; };
    // Variable 1 has one residual, 2 has none, and nothing depends on the second component of 3.
    problem.add(1, residual, {problem.add(2, Vector(8, 5))}, {0, 0, 1, 3, 3}, {1, -1, 1, 0, 0});
    const auto report = problem.solve({{"eliminate", eliminate}});
    CHECK(problem.cost() < 1e-20);
    CHECK(number(report.get(), "undetermined_variables") == 3);
    CHECK_THAT(warnings_of(report.get()), has("1 (1 residuals), 2 (0 residuals), 3 (component 1 has no effect)"));
    CHECK(problem.values()[4] == 5);
    CHECK(problem.values()[7] == 5);
  }
}

TEST_CASE("a tiny problem starts no threads") {
  const size_t before = running_threads();
  CHECK(number(valley().solve({{"threads", "16"}}).get(), "threads") == 1);
  CHECK(running_threads() <= before);
}

TEST_CASE("new data and weights need no new analysis") {
  TestProblem problem;
  problem.add(1, [](const auto& x, const double* y, double* r) { r[0] = x[0][0] - y[0]; }, {problem.add(1, {0})},
              {0, 0}, {1, 3});
  CHECK(number(problem.solve().get(), "analysis_reused") == 0);
  const double data = 9, weights[] = {3, 1};
  check(lsq_problem_set_data(problem.get(), 0, 1, 1, &data));
  check(lsq_problem_set_weights(problem.get(), 0, 0, 2, weights));
  CHECK(number(problem.solve().get(), "analysis_reused") == 1);
  CHECK(relative_error(problem.values(), {3}) < 1e-6);
}

TEST_CASE("any number of threads gives the same bits") {
  const LinearProblem linear({{{5, 25}, {2, 300}}, {{3, 2800, {0, 1}}, {2, 100, {0, 0}}}, true}, 1);
  for (const char* eliminate : {"schur", "none"}) {
    CHECK(linear.step(1e-3, {{"eliminate", eliminate}, {"threads", "1"}}) ==
          linear.step(1e-3, {{"eliminate", eliminate}, {"threads", "2"}}));
  }
}

}  // namespace lsq::testing
