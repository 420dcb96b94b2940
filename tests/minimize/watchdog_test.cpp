#include "minimize/trust_region_minimizer.hpp"
#include "support/formulas.hpp"
#include "support/solver_parts.hpp"

namespace lsq::testing {
namespace {

constexpr size_t kLinks = 30;

// Simulated chains in the plane. Each link is stiff along its length, and weakly wants to be turned by 0.5 from where
// it starts. So the minimum is 0.
TestProblem stiff_chains(size_t chains) {
  TestProblem problem;
  Vector start;
  std::vector<int32_t> pairs;
  for (size_t i = 0; i < chains * (kLinks + 1); ++i) {
    const size_t link = i % (kLinks + 1);
    start.insert(start.end(), {static_cast<double>(link), 0});
    if (link > 0) pairs.insert(pairs.end(), {static_cast<int32_t>(i - 1), static_cast<int32_t>(i)});
  }
  problem.add(2, start);
  problem.add(parse("variable a, b: vector(2)\nd = b - a\nresidual 1e5 * (norm(d) - 1), atan2(d.y, d.x) - 0.5").get(),
              {0, 0}, pairs);
  for (size_t chain = 0; chain < chains; ++chain)
    check(lsq_problem_set_constant(problem.get(), 0, static_cast<int64_t>(chain * (kLinks + 1)), 1, 1));
  return problem;
}

}  // namespace

TEST_CASE("stiff chains go uphill first, and do not crawl") {
  for (const size_t chains : {1, 3}) {
    CAPTURE(chains);
    const TestProblem problem = stiff_chains(chains);
    const auto report = problem.solve({{"target_cost", "1e-12"}});
    CHECK(text(report.get(), "termination") == "target_cost");
    CHECK(number(report.get(), "iterations") <= 15);
    const auto at = [&](int64_t i, const char* name) {
      return get<double>(lsq_report_get_iteration, report.get(), i, name);
    };
    CHECK(at(1, "trial_cost") > 1e3 * at(0, "cost"));
    for (int64_t i = 1; i <= static_cast<int64_t>(number(report.get(), "iterations")); ++i)
      CHECK(at(i, "cost") <= at(i - 1, "cost"));
  }

  // Without the watchdog.
  const TestProblem problem = stiff_chains(1);
  SolverParts parts(problem, {});
  MinimizerConfig config = parts.context().config;
  config.watchdog = false;
  const Context context{parts.evaluator(), parts.context().space, parts.model(), config, parts.context().timings};
  TrustRegionMinimizer minimizer(context, parts.start());
  RecordingMonitor monitor(50);
  minimizer.run(monitor, 1e-6);
  CHECK(minimizer.current().cost.value > parts.start().cost.value / 10);
}

TEST_CASE("a solve that is stopped during an excursion keeps its best point") {
  for (const char* limit : {"1", "2"}) {
    const TestProblem problem = stiff_chains(1);
    const double start = problem.cost();
    const auto report = problem.solve({{"max_iterations", limit}});
    CHECK(problem.cost() <= start);
    CHECK(relative_error(problem.cost(), number(report.get(), "final_cost")) < 1e-12);
  }
}

}  // namespace lsq::testing
