#include "minimize/graduation.hpp"

#include "minimize/trust_region_minimizer.hpp"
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

    RecordingMonitor monitor(100);
    const Minimum minimum = run_graduated(parts.context(), minimizer.current(), monitor);
    CHECK(relative_error(parts.values(*minimum.point)[0], 20) < 1e-6);
    CHECK(monitor.endings == 1);
    for (const Iteration& iteration : monitor.iterations) CHECK(iteration.cost <= 9.0 / 6 + 1e-12);  // Tukey's ceiling
  }
}

TEST_CASE("a graduation that is stopped within a stage leaves the losses at their own scales") {
  const TestProblem problem = far_location();
  SolverParts parts(problem, {});
  RecordingMonitor monitor(2);
  const Minimum minimum = run_graduated(parts.context(), parts.start(), monitor);
  CHECK(monitor.iterations.size() == 2);
  CHECK(minimum.cost == monitor.iterations.back().cost);
  CHECK(parts.evaluator().cost(*minimum.point, *minimum.point).value == minimum.cost);
}

}  // namespace lsq::testing
