#include <numbers>

#include "support/testing.hpp"

namespace lsq::testing {
namespace {

// The textbook's Rodrigues formula, in extended precision.
void bal_by_hand(const std::vector<const double*>& x, const double* pixel, double* r) {
  const double* w = x[0];
  const double* point = x[1];
  const long double angle = std::max(std::sqrt(1.0L * w[0] * w[0] + 1.0L * w[1] * w[1] + 1.0L * w[2] * w[2]), 1e-30L);
  const long double along = (w[0] * point[0] + w[1] * point[1] + w[2] * point[2]) / angle;
  long double local[3];
  for (size_t i = 0; i < 3; ++i) {
    const long double cross = (w[(i + 1) % 3] * point[(i + 2) % 3] - w[(i + 2) % 3] * point[(i + 1) % 3]) / angle;
    local[i] =
        point[i] * std::cos(angle) + cross * std::sin(angle) + w[i] / angle * along * (1 - std::cos(angle)) + w[3 + i];
  }
  const long double radius2 = (local[0] * local[0] + local[1] * local[1]) / (local[2] * local[2]);
  const long double gain = -w[6] * (1 + w[7] * radius2 + w[8] * radius2 * radius2) / local[2];
  for (size_t i = 0; i < 2; ++i) r[i] = static_cast<double>(gain * local[i] - pixel[i]);
}

}  // namespace

TEST_CASE("the BAL model agrees with the formula and its finite differences") {
  Random random(1);
  for (const double angle : {0.0, 1e-12, 1e-6, 1e-3, 0.1, 1.0, std::numbers::pi, 5.0}) {
    const Vector camera = {angle * 0.6, angle * -0.48, angle * 0.64, 0.3, -0.2, -8, 5, 0.1, -0.05};
    const Vector point = normals(random, 3);
    TestProblem built_in, by_hand;
    built_in.add(make<lsq_model>(lsq_model_builtin, "bal_reprojection").get(),
                 {built_in.add(9, camera), built_in.add(3, point)}, {0, 0}, {1, 2});
    by_hand.add(2, bal_by_hand, {by_hand.add(9, camera), by_hand.add(3, point)}, {0, 0}, {1, 2});
    CAPTURE(angle);
    CHECK(relative_error(built_in.residuals(), by_hand.residuals()) < 1e-14);
    CHECK(relative_error(built_in.dense_jacobian(), by_hand.dense_jacobian()) < 1e-7);
  }
}

TEST_CASE("points at a camera's centre or behind it are counted and spread no NaN") {
  TestProblem problem;
  const lsq_variables cameras = problem.add(9, {0, 0, 0, 0, 0, 0, 100, 0, 0});
  const lsq_variables points = problem.add(3, {0, 0, 0, 1, 1, 5, 1, 1, -5});
  check(lsq_problem_set_constant(problem.get(), cameras, 0, 1, 1));
  problem.add(make<lsq_model>(lsq_model_builtin, "bal_reprojection").get(), {cameras, points}, {0, 0, 0, 1, 0, 2},
              {3, 4, -21, -19, 21, 19});
  const auto report = problem.solve({{"eliminate", "schur"}});
  CHECK(number(report.get(), "degenerate_factors") == 2);
  CHECK(relative_error(number(report.get(), "final_cost"), 12.5) < 1e-6);
  CHECK(std::ranges::all_of(problem.values(), [](double value) { return std::isfinite(value); }));
}

}  // namespace lsq::testing
