#include "support/linear_problem.hpp"

namespace lsq::testing {
namespace {

// One factor r = x − data on one variable.
lsq_factors add_offset(TestProblem& problem, const Vector& start, const Vector& data) {
  const auto residual = [size = start.size()](const auto& x, const double* target, double* r) {
    for (size_t i = 0; i < size; ++i) r[i] = x[0][i] - target[i];
  };
  return problem.add(start.size(), residual, {problem.add(start.size(), start)}, {0}, data);
}

}  // namespace

TEST_CASE("cost, residuals, gradient and Jacobian are those of the dense problem") {
  for (uint64_t seed = 0; seed < 30; ++seed) {
    CAPTURE(seed);
    const LinearProblem linear(random_structure(seed), seed);
    const Vector& r = linear.residuals();
    Vector gradient(linear.jacobian().size() / r.size());
    for (size_t i = 0; i < linear.jacobian().size(); ++i) {
      gradient[i % gradient.size()] += linear.jacobian()[i] * r[i / gradient.size()];
    }
    CHECK(relative_error(linear.problem().cost(), std::inner_product(r.begin(), r.end(), r.begin(), 0.0) / 2) < 1e-13);
    CHECK(relative_error(linear.problem().residuals(), r) < 1e-13);
    CHECK(relative_error(linear.problem().gradient(), gradient) < 1e-13);
    CHECK(relative_error(linear.problem().dense_jacobian(), linear.jacobian()) < 1e-13);
  }
}

TEST_CASE("an information matrix that is not diagonal costs half of r'Wr") {
  TestProblem problem;
  const double information[] = {4, 1, 1, 3};
  check(lsq_problem_set_information(problem.get(), add_offset(problem, {1, 2}, {0, 0}), 0, 1, information));
  CHECK(relative_error(problem.cost(), (4 + 2 * 2 + 3 * 4) / 2.0) < 1e-15);
}

TEST_CASE("semidefinite information solves, whatever its units") {
  TestProblem problem;
  const double information[] = {1e-12, 0, 0, 0, 1e12, 0, 0, 0, 0};
  check(lsq_problem_set_information(problem.get(), add_offset(problem, {0, 0, 7}, {1, 2, 3}), 0, 1, information));
  const auto report = problem.solve();
  CHECK(relative_error(problem.values(), {1, 2, 7}) < 1e-9);
  CHECK_THAT(warnings_of(report.get()), !has("negative") && has("component 2 has no effect"));
}

TEST_CASE("negative eigenvalues are clamped, with one warning") {
  TestProblem problem;
  const double information[] = {1, 2, 2, 1};  // 3 along (1, 1), −1 along (1, −1)
  check(lsq_problem_set_information(problem.get(), add_offset(problem, {1, 0}, {0, 0}), 0, 1, information));
  CHECK(relative_error(problem.cost(), 0.75) < 1e-14);
  CHECK_THAT(warnings_of(problem.solve().get()), has("1 factor(s), first in factor 0"));
}

TEST_CASE("one triangle of an information matrix is refused") {
  TestProblem problem;
  const double information[] = {4, 1, 0, 3};
  const lsq_factors factors = add_offset(problem, {1, 2}, {0, 0});
  CHECK_THAT(refusal(lsq_problem_set_information(problem.get(), factors, 0, 1, information)), has("not symmetric"));
  CHECK(problem.cost() == 2.5);
}

TEST_CASE("a factor that names one variable twice sums its Jacobians") {
  TestProblem problem;
  const lsq_variables set = problem.add(1, {3});
  problem.add(1, [](const auto& x, const double*, double* r) { r[0] = x[0][0] * x[1][0] - 4; }, {set, set}, {0, 0});
  CHECK(relative_error(problem.dense_jacobian(), {6}) < 1e-9);
  problem.solve({{"solver", "cholesky"}});
  CHECK(relative_error(problem.values(), {2}) < 1e-9);
}

}  // namespace lsq::testing
