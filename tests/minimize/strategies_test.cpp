// Each strategy by itself, on a real linear model.
#include "minimize/strategies.hpp"

#include "minimize/trust_region_minimizer.hpp"
#include "support/formulas.hpp"
#include "support/linear_problem.hpp"
#include "support/plans.hpp"
#include "support/solver_parts.hpp"

namespace lsq::testing {
namespace {

const Structure kStrategyStructure{{{4, 6}, {3, 15}}, {{3, 90, {0, 1}}}, true, true};

// A strategy at the start of a linear problem.
template <class Kind>
struct StrategyAtStart {
  explicit StrategyAtStart(const Settings& settings) : parts(linear.problem(), settings) {
    parts.linearize();
    metric.linearization_changed();
    strategy.linearization_changed();
  }

  Vector next_step() {
    REQUIRE(strategy.compute_step(step, {&proposal, 1}));
    return parts.read(step);
  }

  LinearProblem linear{kStrategyStructure, 2};
  Dense jacobian = jacobian_of(linear.problem());
  Vector scale = column_norms(jacobian);
  SolverParts parts;
  StepMetric metric{parts.context()};
  Kind strategy{parts.context(), metric};
  TrustRegion& region = strategy.region(0);
  lsq::Vector& step = parts.vector();
  Proposal proposal{};
};

// The point of the dogleg path at a distance from the start, by bisection on the path's parameter.
Vector dogleg_point(const Dense& jacobian, const Vector& residuals, const Vector& newton, double distance) {
  const Vector scale = column_norms(jacobian);
  const Vector gradient = numbers_in(inner(jacobian, column_of(residuals)));
  Vector direction(gradient.size());
  for (size_t i = 0; i < scale.size(); ++i) direction[i] = scale[i] == 0 ? 0 : -gradient[i] / (scale[i] * scale[i]);
  const Dense image = product(jacobian, column_of(direction));
  const double alpha = -inner(image, column_of(residuals))(0, 0) / image.squaredNorm();
  Vector point(newton.size());
  double low = 0, high = 2;
  for (int i = 0; i < 60; ++i) {
    const double t = (low + high) / 2;
    for (size_t c = 0; c < point.size(); ++c) {
      const double cauchy = alpha * direction[c];
      point[c] = t <= 1 ? t * cauchy : cauchy + (t - 1) * (newton[c] - cauchy);
    }
    (scaled_norm(scale, point) < distance ? low : high) = t;
  }
  return point;
}

// Rosenbrock's valley, in a chain.
TestProblem chained_valley(size_t count) {
  TestProblem problem;
  Vector start;
  std::vector<int32_t> indices;
  for (size_t i = 0; i < count; ++i) {
    start.push_back(i % 2 == 0 ? -1.2 : 1);
    if (i > 0) indices.insert(indices.end(), {static_cast<int32_t>(i - 1), static_cast<int32_t>(i)});
  }
  problem.add(1, start);
  problem.add(parse("variable x, y\nresidual 10 * (y - x^2), 1 - x").get(), {0, 0}, indices);
  return problem;
}

}  // namespace

TEST_CASE("Levenberg-Marquardt follows Nielsen's rule") {
  StrategyAtStart<LevenbergMarquardt> at(Settings{{"initial_damping", "0.5"}});
  CHECK(relative_error(at.next_step(), at.linear.dense_step(0.5)) < 1e-12);
  for (const double expected : {1.0, 4.0, 32.0}) {
    CHECK(at.region.step_rejected());
    CHECK(at.region.lambda() == expected);
  }
  CHECK(relative_error(at.next_step(), at.linear.dense_step(32)) < 1e-12);
  CHECK(at.proposal.held_back);
  for (const auto& [gain_ratio, expected] : {std::pair{0.5, 32.0}, {0.75, 28.0}, {0.0, 56.0}, {1.0, 5.6}}) {
    at.region.step_accepted(gain_ratio);
    CHECK(relative_error(at.region.lambda(), expected) < 1e-15);
  }
  at.region.restart(0.5);
  CHECK(at.region.lambda() == 0.5);
  int widenings = 0;
  while (at.region.widen_region()) ++widenings;
  CHECK(widenings == 8);
  CHECK(at.region.lambda() == std::numeric_limits<double>::epsilon());
  at.next_step();
  CHECK(!at.proposal.held_back);
}

TEST_CASE("a rejection raises a negligible λ to a tenth of the curvature along the step") {
  StrategyAtStart<LevenbergMarquardt> at(Settings{{"initial_damping", "1e-6"}});
  const Vector step = at.next_step();
  const double curvature =
      product(at.jacobian, column_of(step)).squaredNorm() / std::pow(scaled_norm(at.scale, step), 2);
  at.region.step_rejected();
  CHECK(relative_error(at.region.lambda(), curvature / 10) < 1e-6);
}

TEST_CASE("Moré's steps are damped ones that reach the radius to a tenth") {
  StrategyAtStart<More> at(Settings{{"initial_damping", "1e-3"}});
  double length = scaled_norm(at.scale, at.next_step());
  CHECK(at.parts.model().factorizations == 1);
  const auto check_radius = [&](double radius) {
    const Vector step = at.next_step();
    length = scaled_norm(at.scale, step);
    CHECK(relative_error(length, radius) <= 0.1);
    CHECK(relative_error(step, at.linear.dense_step(at.region.lambda())) < 1e-12);
  };
  for (const double shrinkage : {2, 4}) {
    at.region.step_rejected();
    check_radius(length / shrinkage);
  }
  for (const auto& [gain_ratio, growth] : {std::pair{0.9, 2.0}, {0.5, 1.0}, {0.1, 0.5}}) {
    at.region.step_accepted(gain_ratio);
    check_radius(length * growth);
  }
}

TEST_CASE("the dogleg walks down its path from one factorization, with every linear solver") {
  for (Settings settings : every_plan()) {
    settings.insert({{"initial_damping", "1e-9"}, {"cg_tolerance", "0"}});
    CAPTURE(settings);
    StrategyAtStart<Dogleg> at(settings);
    const Vector newton = at.linear.dense_step(1e-9);
    const Vector residuals = at.linear.problem().residuals();
    CHECK(relative_error(at.next_step(), newton) < 1e-9);
    CHECK(!at.proposal.held_back);

    // From a quarter of n, three times that lies on the second leg. The smaller ones lie on the first.
    const double full = scaled_norm(at.scale, newton);
    const auto check_radius = [&](double radius) {
      const Vector step = at.next_step();
      CHECK(relative_error(step, dogleg_point(at.jacobian, residuals, newton, radius)) < 1e-9);
      const double decrease = at.parts.start().cost.value - at.parts.moved_by(at.step).cost.value;
      CHECK(relative_error(at.proposal.change.decrease(), decrease) < 1e-9);
    };
    at.region.step_rejected();
    check_radius(full / 2);
    at.region.step_accepted(0.1);
    check_radius(full / 4);
    at.region.step_accepted(0.9);
    check_radius(3 * full / 4);
    at.region.step_rejected();
    check_radius(3 * full / 8);
    at.region.step_rejected();
    check_radius(3 * full / 32);
    CHECK(at.proposal.held_back);
    CHECK(at.region.widen_region());
    CHECK(relative_error(at.next_step(), newton) < 1e-9);
    CHECK(at.parts.model().factorizations == 1);
  }
}

TEST_CASE("a dogleg solve factors once per linearization, although it rejects steps") {
  const TestProblem problem = chained_valley(6);
  SolverParts parts(problem, {{"method", "dogleg"}, {"initial_damping", "1e-12"}, {"target_cost", "1e-20"}});
  TrustRegionMinimizer minimizer(parts.context(), parts.start());
  RecordingMonitor monitor(1);
  while (minimizer.current().cost.value > 1e-20 && monitor.limit < 100) {
    minimizer.run(monitor, 1e-6);
    ++monitor.limit;
  }
  CHECK(relative_error(parts.values(*minimizer.current().point), Vector(6, 1)) < 1e-9);
  const auto rejected = static_cast<size_t>(std::ranges::count(monitor.iterations, false, &Iteration::accepted));
  CHECK(rejected > 0);
  CHECK(parts.model().factorizations == parts.model().linearizations);
  CHECK(parts.model().factorizations == monitor.iterations.size() - rejected);
}

TEST_CASE("the dogleg's damping gets out of the way of an ill-conditioned fit, and forgets early failures") {
  Vector line, growth;
  for (int i = 0; i < 50; ++i) {
    line.insert(line.end(), {1e5 + i / 50.0, 1 + i / 25.0});
    growth.insert(growth.end(), {i / 50.0, std::exp(i / 50.0)});
  }
  const auto cost_after = [](const std::string& residual, double a, const Vector& data, const char* scaling) {
    TestProblem problem;
    problem.add(2, {a, 0});
    problem.add(parse("variable p: vector(2)\ndata t, y\na = p.x\nb = p.y\nresidual " + residual).get(), {0},
                std::vector<int32_t>(50), data);
    return number(problem.solve({{"method", "dogleg"}, {"solver", "cholesky"}, {"scaling", scaling}}).get(),
                  "final_cost");
  };
  CHECK(cost_after("a + b * t - y", 0, line, "marquardt") < 1e-12);
  CHECK(cost_after("exp((a + b) * t) - y", 30, growth, "identity") < 1e-12);
}

TEST_CASE("every strategy gets past factorizations that fail, and gives up when all do") {
  for (const char* method : {"lm", "more", "dogleg"}) {
    for (const double fails_below : {1e-3, 1e40}) {
      CAPTURE(method, fails_below);
      const LinearProblem linear(kStrategyStructure, 2);
      SolverParts parts(linear.problem(), {{"method", method}, {"initial_damping", "1e-8"}});
      const double optimum = parts.moved_by(parts.vector(linear.dense_step(1e-14))).cost.value;
      parts.model().fails_below = fails_below;
      TrustRegionMinimizer minimizer(parts.context(), parts.start());
      RecordingMonitor monitor(100);
      const Ending ending = minimizer.run(monitor, 1e-12);
      CHECK(ending.termination == (fails_below < 1 ? Termination::converged : Termination::failed));
      CHECK(relative_error(minimizer.current().cost.value, fails_below < 1 ? optimum : parts.start().cost.value) <
            1e-10);
    }
  }
}

TEST_CASE("under scaling=peak, the square of a fading column's D halves per linearization while λ is small") {
  const TestProblem problem = one_set("variable x, y\nresidual exp(-x), 3 * y + y^2, x / 1e30 + y / 1e30", {{0}, {0}});
  SolverParts parts(problem, {});
  StepMetric metric(parts.context());
  const auto scale_at = [&](const Vector& values, double lambda) {
    parts.linearize(*parts.moved_by(parts.vector(values)).point);
    metric.linearization_changed();
    REQUIRE(metric.solve(lambda, parts.vector()));
    return Vector{metric.norm(parts.vector({1, 0})), metric.norm(parts.vector({0, 1}))};
  };
  CHECK(relative_error(scale_at({0, 0}, 1e-4), {1, 3}) < 1e-15);
  CHECK(metric.fading(0) == 1);
  CHECK(relative_error(scale_at({10, 1}, 1e-4), {std::sqrt(0.5), 5}) < 1e-15);
  CHECK(relative_error(metric.fading(0), 0.5 * std::exp(20)) < 1e-14);
  CHECK(relative_error(scale_at({20, 0.5}, 1), {0.5, 4}) < 1e-15);
  CHECK(relative_error(scale_at({20, 0}, 1), {0.5, 4}) < 1e-15);
}

}  // namespace lsq::testing
