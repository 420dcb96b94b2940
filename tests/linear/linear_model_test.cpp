// Every linear model on the CPU against dense algebra on the Jacobian that the C API hands out.
#include "support/formulas.hpp"
#include "support/plans.hpp"
#include "support/solver_parts.hpp"

namespace lsq::testing {
namespace {

// Cameras and points with a Cauchy loss, a constant component, and two priors on the cameras.
class BentScene {
 public:
  static constexpr size_t kCameras = 7, kPoints = 21, kSightings = 70;
  static constexpr double kLossScale = 0.8;

  BentScene() {
    Random random(3);
    problem.add(3, normals(random, 3 * (kCameras + 2), 0.3));
    problem.add(2, normals(random, 2 * kPoints, 0.3));
    std::vector<int32_t> seen;
    for (size_t i = 0; i < kSightings; ++i)
      seen.insert(seen.end(), {static_cast<int32_t>(random.below(kCameras)), static_cast<int32_t>(i % kPoints)});
    const auto sighting = parse(
        "variable c: vector(3)\nvariable p: vector(2)\ndata d: vector(3)\n"
        "residual c[0:2] + p + sin(2 * p * c.z) - d[0:2], c.z + c.x * c.y + d.z * p.x * p.x - d.z");
    problem.add(sighting.get(), {0, 1}, seen, normals(random, 3 * kSightings));
    check(lsq_problem_set_loss(problem.get(), 0, "cauchy", kLossScale));

    // Cameras 7 and 8 leave a prior each.
    const auto link = parse("variable a: vector(3)\nvariable b: vector(3)\ndata d: vector(3)\nresidual a - b - d");
    problem.add(link.get(), {0, 0}, {7, 0, 7, 1, 8, 1, 8, 2, 8, 3}, normals(random, 15, 0.2));
    for (const int32_t camera : {7, 8}) marginalize(problem, {{0}, {camera}});
    check(lsq_problem_set_constant_component(problem.get(), 0, 4, 1, 1, 1));
  }

  // √ρ′ for each row.
  Vector row_weights() const {
    const Vector residuals = problem.residuals();
    Vector weights(residuals.size(), 1);
    for (size_t row = 0; row < 3 * kSightings; ++row) {
      const double* own = &residuals[row / 3 * 3];
      weights[row] = 1 / std::sqrt(1 + std::pow(std::hypot(own[0], own[1], own[2]) / kLossScale, 2));
    }
    return weights;
  }

  Vector residuals_after(const Vector& step) const {
    const Vector start = problem.values();
    Vector moved = start;
    for (size_t i = 0; i < moved.size(); ++i) moved[i] += step[i];
    set_values(moved);
    Vector residuals = problem.residuals();
    set_values(start);
    return residuals;
  }

  TestProblem problem;

 private:
  void set_values(const Vector& values) const {
    check(lsq_problem_set_values(problem.get(), 0, 0, kCameras, values.data()));
    check(lsq_problem_set_values(problem.get(), 1, 0, kPoints, &values[3 * (kCameras + 2)]));
  }
};

Vector weighted(Vector numbers, const Vector& weights) {
  for (size_t i = 0; i < numbers.size(); ++i) numbers[i] *= weights[i];
  return numbers;
}

}  // namespace

TEST_CASE("every linear model gives the dense products, the step for a given D, and the second-order correction") {
  constexpr double kLambda = 0.05;
  const BentScene scene;
  REQUIRE(get<int64_t>(lsq_problem_get_prior_count, scene.problem.get()) == 2);
  const Vector weights = scene.row_weights();
  Dense jacobian = jacobian_of(scene.problem);
  for (int64_t row = 0; row < jacobian.rows(); ++row) jacobian.row(row) *= weights[static_cast<size_t>(row)];
  const Vector residuals = weighted(scene.problem.residuals(), weights);
  const Vector norms = column_norms(jacobian);

  Random random(4);
  Vector floor, scale;
  for (const double norm : norms) {
    floor.push_back(norm * random.uniform(0, 4));
    scale.push_back(std::max(norm, floor.back()));
  }
  const Vector step = damped_step(jacobian, residuals, kLambda, scale);
  const Dense image = product(jacobian, column_of(step));
  Vector error = weighted(scene.residuals_after(step), weights);
  for (size_t row = 0; row < error.size(); ++row) error[row] -= residuals[row] + image.data()[row];
  const Vector correction = damped_step(jacobian, error, kLambda, scale);
  REQUIRE(relative_error(correction, Vector(correction.size())) > 0.01);

  for (Settings settings : every_plan()) {
    for (const std::string precision : {"f64", "f32", "mixed"}) {
      settings["precision"] = precision;
      settings["cg_tolerance"] = "0";
      CAPTURE(settings);
      const double tolerance = precision == "f64" ? 1e-11 : 5e-5;
      SolverParts parts(scene.problem, settings);
      LinearModel& model = parts.model();
      parts.linearize();
      lsq::Vector& out = parts.vector();
      model.gradient(out);
      CHECK(relative_error(parts.read(out), numbers_in(inner(jacobian, column_of(residuals)))) < tolerance);
      model.column_norms(out);
      CHECK(relative_error(parts.read(out), norms) < tolerance);
      lsq::Vector& exact_step = parts.vector(step);
      CHECK(relative_error(model.squared_norm_of_product(exact_step), image.squaredNorm()) < tolerance);

      // The second round shows that a correction leaves the model as it was. It has λ per component.
      for (int round = 0; round < 2; ++round) {
        Damping damping{kLambda, Damping::Scale::column_norms, &parts.vector(floor), nullptr, &parts.vector()};
        if (round == 1) {
          damping.lambda = 1;
          damping.lambdas = &parts.vector(Vector(norms.size(), kLambda));
        }
        const ModelCostChange change = model.solve(damping, out).value_or(ModelCostChange());
        CHECK(relative_error(parts.read(out), step) < tolerance);
        CHECK(relative_error(parts.read(*damping.norms), norms) < tolerance);
        CHECK(relative_error(change.curvature, image.squaredNorm()) < tolerance);
        CHECK(relative_error(change.slope, inner(image, column_of(residuals))(0, 0)) < tolerance);
        REQUIRE(model.solve_correction(*parts.moved_by(exact_step).point, exact_step, out));
        CHECK(relative_error(parts.read(out), correction) < tolerance);
      }
    }
  }
}

}  // namespace lsq::testing
