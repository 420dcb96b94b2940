#include "minimize/graduation.hpp"

#include "minimize/trust_region_minimizer.hpp"
#include "support/allocations.hpp"
#include "support/formulas.hpp"
#include "support/solver_parts.hpp"

namespace lsq::testing {
namespace {

// The location of eight readings near 20 and one outlier, from a start at which a narrow loss sees none of them.
TestProblem far_location() {
  TestProblem problem;
  problem.add(1, {0});
  problem.add(parse("variable x\ndata y\nresidual x - y").get(), {0}, std::vector<int32_t>(9),
              {19.9, 20.1, 19.8, 20.2, 20, 20, 19.95, 20.05, -30});
  check(lsq_problem_set_loss(problem.get(), 0, "tukey", 1));
  return problem;
}

// A sine through 40 points, a third of them gross outliers. Its cost has many minima, and any descent may win.
TestProblem sine_with_outliers(uint64_t seed, const char* loss) {
  Random random(seed);
  Vector data;
  for (int i = 0; i < 40; ++i) {
    const double x = random.uniform(-3, 3);
    data.insert(data.end(), {x, 2 * std::sin(1.5 * x) + 1 + (i % 3 == 0 ? 10 : 0.05) * random.normal()});
  }
  TestProblem problem;
  const lsq_variables start = problem.add(3, {random.uniform(0, 4), random.uniform(0.5, 2.5), random.uniform(-3, 3)});
  problem.add(parse("variable (a, b, c)\ndata x, y\nresidual y = a * sin(b * x) + c").get(), {start},
              std::vector<int32_t>(40), data);
  check(lsq_problem_set_loss(problem.get(), 0, loss, 0.15));
  return problem;
}

}  // namespace

TEST_CASE("graduation starts at three times the typical residual, in as many stages as it can afford") {
  const GraduationSchedule ample(100, 1000);
  CHECK(ample.stages == 9);
  CHECK(relative_error(std::pow(ample.ratio, ample.stages), 30) < 1e-14);
  const GraduationSchedule tight(100, 30);
  CHECK(tight.stages == 4);
  CHECK(relative_error(std::pow(tight.ratio, tight.stages), 30) < 1e-14);
  CHECK(GraduationSchedule(0.01, 1000).stages == 0);
}

TEST_CASE("graduation reaches a minimum that the narrow loss cannot see, and shows only true costs and one ending") {
  for (const char* method : {"lm", "more", "dogleg"}) {
    CAPTURE(method);
    const TestProblem problem = far_location();
    SolverParts parts(problem, {{"method", method}});
    TrustRegionMinimizer minimizer(parts.context(), parts.start());
    RecordingMonitor plain(100);
    minimizer.run(plain, 1e-6);
    CHECK(parts.values(*minimizer.current().point) == Vector{0});

    RecordingMonitor monitor(300);
    const Minimum minimum = run_graduated(parts.context(), minimizer.current(), monitor);
    CHECK(relative_error(parts.values(*minimum.point)[0], 20) < 1e-6);
    CHECK(monitor.endings == 1);
    for (const Iteration& iteration : monitor.iterations) CHECK(iteration.cost <= 9.0 / 6 + 1e-12);  // Tukey's ceiling
  }
}

TEST_CASE("wherever a graduation is stopped, it returns the cost that it showed, and the losses are the true ones") {
  const TestProblem problem = sine_with_outliers(1, "tukey");
  bool has_ended = false;
  for (size_t limit = 1; !has_ended; ++limit) {
    CAPTURE(limit);
    SolverParts bare(problem, {{"max_iterations", "24"}});
    RecordingMonitor plain(std::min<size_t>(limit, 24));
    const double plain_cost = minimize(bare.context(), bare.start(), plain).cost;

    SolverParts parts(problem, {{"max_iterations", "24"}});
    RecordingMonitor monitor(limit);
    const Minimum minimum = run_graduated(parts.context(), parts.start(), monitor);
    has_ended = monitor.endings > 0;
    REQUIRE(monitor.iterations.size() == limit);
    CHECK(minimum.cost <= plain_cost);
    CHECK(minimum.cost == monitor.iterations.back().cost);
    CHECK(parts.evaluator().cost(*minimum.point, *minimum.point).value == minimum.cost);
  }
}

TEST_CASE("graduation never ends above the same loss without it, whatever max_iterations is") {
  int gains = 0;
  for (uint64_t seed = 0; seed < 10; ++seed) {
    const char* loss = std::array{"truncated", "dcs", "tukey", "cauchy", "huber"}[seed % 5];
    for (const int limit : {0, 1, 5, 6, 8, 13, 30, 100}) {
      CAPTURE(seed, limit);
      const Settings settings{{"max_iterations", std::to_string(limit)}};
      const auto plain = sine_with_outliers(seed, loss).solve(settings);
      Settings with_graduation = settings;
      with_graduation["graduate"] = "1";
      const auto report = sine_with_outliers(seed, loss).solve(with_graduation);
      CHECK(number(report.get(), "final_cost") <= number(plain.get(), "final_cost"));
      CHECK(number(report.get(), "iterations") <= 3 * limit);
      CHECK(text(report.get(), "termination") != "running");
      gains += number(report.get(), "final_cost") < 0.9 * number(plain.get(), "final_cost") ? 1 : 0;
    }
  }
  CHECK(gains > 10);
}

TEST_CASE("the surrogate has the cost and the gradient of Geman-McClure's loss") {
  const auto evaluate = [](const char* loss, bool surrogate) {
    const TestProblem problem = sine_with_outliers(2, loss);
    SolverParts parts(problem, {});
    parts.evaluator().use_surrogate_losses(surrogate);
    parts.linearize();
    lsq::Vector& gradient = parts.vector();
    parts.model().gradient(gradient);
    Vector numbers = parts.read(gradient);
    numbers.push_back(parts.evaluator().cost(*parts.start().point, *parts.start().point).value);
    return numbers;
  };
  CHECK(relative_error(evaluate("truncated", true), evaluate("geman-mcclure", false)) < 1e-12);
}

TEST_CASE("a repeated graduation allocates nothing") {
  const TestProblem problem = sine_with_outliers(3, "tukey");
  const Vector start = problem.values();
  const auto options = make_options({{"graduate", "1"}});
  const auto solve = [&] {
    check(lsq_problem_set_values(problem.get(), 0, 0, 1, start.data()));
    const size_t before = allocation_count();
    check(lsq_problem_solve(problem.get(), options.get(), nullptr));
    return allocation_count() - before;
  };
  CHECK(solve() > 0);
  CHECK(solve() == 0);
}

}  // namespace lsq::testing
