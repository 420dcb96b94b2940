// Backtracking and geodesic acceleration by themselves. Inner iterations have a file of their own.
#include "minimize/backtracking.hpp"
#include "minimize/geodesic_acceleration.hpp"
#include "support/formulas.hpp"
#include "support/plans.hpp"
#include "support/solver_parts.hpp"

namespace lsq::testing {

TEST_CASE("backtracking finds the minimum of a parabola, and keeps the better point") {
  const TestProblem problem = one_set("variable x\nresidual x - 1, 2", {{0}});
  SolverParts parts(problem, {});
  Backtracking backtracking(parts.context());
  const auto refined = [&](double length, double slope) {
    lsq::Vector& step = parts.vector({length});
    Iterate candidate = parts.moved_by(step);
    const double best = Backtracking::best_length(parts.start().cost.value, {slope, 0}, candidate.cost.value);
    backtracking.refine(parts.start(), {&best, 1}, step, candidate);
    const double x = parts.values(*candidate.point)[0];
    CHECK(candidate.cost.value == (std::pow(x - 1, 2) + 4) / 2);
    return x;
  };
  CHECK(refined(4, -4) == 1);
  CHECK(refined(40, -40) == 4);  // no shorter than a tenth
  CHECK(refined(1, -0.6) == 1);  // a false slope leads to a worse point

  CHECK(Backtracking::has_overshot(10, {-2, 2}, 0.4));
  CHECK(!Backtracking::has_overshot(10, {-2, 2}, 0.6));
  CHECK(!Backtracking::has_overshot(10, {-16, 16}, 0.4));
}

// The residuals are quadratic, so the second derivative is exact: r″ = (−20 δₓ², 0). The undamped acceleration (0, 2
// δₓ²) then puts the step on the floor of the valley.
TEST_CASE("geodesic acceleration follows a parabolic valley exactly, with every linear solver") {
  for (Settings settings : every_plan()) {
    settings.insert({{"cg_tolerance", "0"}, {"scaling", "identity"}});
    for (const double x : {0.9, 0.0}) {
      CAPTURE(settings, x);
      const TestProblem problem = one_set("variable x, y\nresidual 10 * (y - x^2), 1 - x", {{x}, {x * x}});
      SolverParts parts(problem, settings);
      StepMetric metric(parts.context());
      parts.linearize();
      metric.linearization_changed();
      lsq::Vector& step = parts.vector();
      const ModelCostChange change = metric.solve(1e-13, step).value_or(ModelCostChange());
      CHECK(relative_error(parts.read(step), {1 - x, 2 * x * (1 - x)}) < 1e-9);

      GeodesicAcceleration acceleration(parts.context(), metric);
      const bool is_gentle = acceleration.refine(parts.start(), change, parts.evaluator().new_point(), step);
      CHECK(is_gentle == (x > 0));
      if (is_gentle) CHECK(relative_error(parts.values(*parts.moved_by(step).point), {1, 1}) < 1e-9);
    }
  }
}

TEST_CASE("geodesic acceleration leaves a step alone whose probe meets a bound") {
  const TestProblem problem = one_set("variable x, y\nresidual 10 * (y - x^2), 1 - x", {{0.9}, {0.81}});
  const double upper = 0.901;
  check(lsq_problem_set_bounds(problem.get(), 0, 0, 1, nullptr, &upper));
  SolverParts parts(problem, {});
  StepMetric metric(parts.context());
  parts.linearize();
  lsq::Vector& step = parts.vector();
  const ModelCostChange change = metric.solve(1e-9, step).value_or(ModelCostChange());
  const Vector before = parts.read(step);
  CHECK(
      GeodesicAcceleration(parts.context(), metric).refine(parts.start(), change, parts.evaluator().new_point(), step));
  CHECK(parts.read(step) == before);
}

}  // namespace lsq::testing
