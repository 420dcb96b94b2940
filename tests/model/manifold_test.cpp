#include "model/manifold.hpp"

#include <numbers>

#include "base/lie.hpp"
#include "support/formulas.hpp"

namespace lsq::testing {
namespace {

Vector random_member(const Manifold& type, Random& random) {
  Vector values = normals(random, type.size());
  if (type.name() == "sim3") values[7] = random.uniform(0.5, 2);
  REQUIRE(type.normalize(values.data()) == nullptr);
  return values;
}

// exp of a 4×4 matrix, by its series.
Vector matrix_exponential(const Vector& generator) {
  Vector sum = {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1};
  Vector term = sum;
  for (int k = 1; k < 60; ++k) {
    Vector next(16);
    for (size_t i = 0; i < 64; ++i) next[i / 4] += term[i / 16 * 4 + i % 4] * generator[i % 4 * 4 + i / 4 % 4] / k;
    term = next;
    for (size_t i = 0; i < 16; ++i) sum[i] += term[i];
  }
  return sum;
}

int32_t turn_on_circle(void* /*user*/, int64_t count, const double* values, const double* steps, double* retracted) {
  for (int64_t i = 0; i < count; ++i) {
    retracted[2 * i] = std::cos(steps[i]) * values[2 * i] - std::sin(steps[i]) * values[2 * i + 1];
    retracted[2 * i + 1] = std::sin(steps[i]) * values[2 * i] + std::cos(steps[i]) * values[2 * i + 1];
  }
  return 0;
}

int32_t circle_tangent(void* /*user*/, int64_t count, const double* values, double* jacobians) {
  for (int64_t i = 0; i < 2 * count; ++i) jacobians[i] = i % 2 == 0 ? -values[i + 1] : values[i - 1];
  return 0;
}

}  // namespace

TEST_CASE("on every manifold a prior undoes a step, has the right derivatives and is solved") {
  for (const std::string name :
       {"vector(2)", "so2", "se2", "so3", "se3", "sim3", "sphere(2)", "sphere(4)", "so3*fixed(2)*scalar*se2"}) {
    const Manifold type = Manifold::parse(name);
    const auto prior = make<lsq_model>(lsq_model_builtin, fmt::format("prior({})", name).c_str());
    Random random(1);
    for (const double size : {1e-9, 1e-3, 0.2, 0.8}) {
      CAPTURE(name, size);
      const Vector mean = random_member(type, random);
      const Vector step = normals(random, type.tangent_size(), size);
      Vector retracted(mean.size());
      type.retract(mean.data(), step.data(), 1, retracted.data());
      const TestProblem problem = one_set(prior.get(), {retracted}, mean);
      const Vector residuals = problem.residuals();
      for (size_t i = 0; i < step.size(); ++i) CHECK(std::abs(residuals[i] - step[i]) < 1e-14);
      check_derivatives(problem);
      problem.solve();
      CHECK(problem.cost() < 1e-26);
    }
  }
}

TEST_CASE("the exponentials are those of the matrices") {
  Random random(2);
  for (const double size : {1e-7, 0.3, 1.5}) {
    for (const bool scaled : {false, true}) {
      Vector x = normals(random, 7, size);
      if (!scaled) x[6] = 0;
      const Vector m =
          matrix_exponential({x[6], -x[5], x[4], x[0], x[5], x[6], -x[3], x[1], -x[4], x[3], x[6], x[2], 0, 0, 0, 0});
      const std::string group = scaled ? "sim3_exp(x)" : "se3_exp(x[0:6])";
      const TestProblem problem = one_set("variable x: vector(7)\nresidual " + group + " * [1, 2, 0]", {x});
      CHECK(relative_error(problem.residuals(),
                           {m[0] + 2 * m[1] + m[3], m[4] + 2 * m[5] + m[7], m[8] + 2 * m[9] + m[11]}) < 1e-14);
      check_derivatives(problem);
    }
  }
}

TEST_CASE("log and exp are right to rounding at and near 0 and pi") {
  constexpr double kPi = std::numbers::pi;
  for (const double angle : {0.0, 1e-200, 1e-20, 1e-9, 1e-4, 0.999, 1.001, 3.0, kPi - 1e-5, kPi - 1e-13}) {
    CAPTURE(angle);
    const Vector twist = {1, -2, 0.5, 0.6 * angle, -0.48 * angle, 0.64 * angle};
    const TestProblem problem = one_set("variable x: vector(6)\nresidual log(se3_exp(x))", {twist});
    Vector identity(36);
    for (size_t i = 0; i < 6; ++i) identity[7 * i] = 1;
    CHECK(relative_error(problem.residuals(), twist) < 2e-15);
    CHECK(relative_error(problem.dense_jacobian(), identity) < 4e-15);
    if (angle > kPi - 1e-6) continue;  // which single precision cannot tell from π
    // One undamped step in single precision lands on the target only if value and derivative are both right.
    const TestProblem single =
        one_set("variable x: vector(6)\ndata y: vector(6)\nresidual log(se3_exp(x)) - y", {twist}, Vector(6, 0.1));
    single.solve({{"precision", "f32"}, {"max_iterations", "1"}, {"initial_damping", "1e-9"}});
    CHECK(relative_error(single.values(), Vector(6, 0.1)) < 2e-5);
  }
}

TEST_CASE("a quaternion is normalized, or refused at norm 0") {
  TestProblem problem;
  CHECK(relative_error(problem.values(problem.add("so3", 4, {0, 0, 0, 1.001})), {0, 0, 0, 1}) < 1e-15);
  CHECK_THROWS_WITH(problem.add("se3", 7, {0, 0, 0, 0, 0, 0, 1, 1, 2, 3, 0, 0, 0, 0}),
                    has("variable 1: there is a quaternion of norm 0"));
  CHECK_THROWS_WITH(problem.add(make<lsq_model>(lsq_model_builtin, "prior(so3)").get(), {0}, {0}, Vector(4)),
                    has("factor 0: there is a quaternion"));
}

TEST_CASE("rotations stay unit over thousands of solves") {
  Random random(3);
  const TestProblem problem =
      one_set(make<lsq_model>(lsq_model_builtin, "prior(so3)").get(), {{0, 0, 0, 1}}, {0, 0, 0, 1});
  for (int i = 0; i < 4000; ++i) {
    check(lsq_problem_set_data(problem.get(), 0, 0, 1, normals(random, 4).data()));
    problem.solve({{"max_iterations", "2"}, {"precision", i < 2000 ? "f64" : "f32"}});
    if (i % 2000 != 1999) continue;
    const Vector q = problem.values();
    CHECK(std::abs(std::inner_product(q.begin(), q.end(), q.begin(), -1.0)) < 4e-15);
  }
}

TEST_CASE("fixed parameters are read and never moved") {
  const TestProblem problem =
      one_set("variable (k, x): fixed(2) * scalar\nresidual k.x * x - k.y", {{2, 6, 0, 4, 2, 0}}, {}, 2);
  CHECK(number(problem.solve().get(), "unknowns") == 2);
  CHECK(relative_error(problem.values(), {2, 6, 3, 4, 2, 0.5}) < 1e-12);
}

TEST_CASE("a callback on a manifold is differentiated along its steps") {
  TestProblem numeric;
  const Vector pose = {1, 2, 3, 0.5, -0.5, 0.5, 0.5};
  const auto residual = [](const auto& x, const double*, double* r) {
    const auto turned = lie::Quaternion<double>{{x[0][3], x[0][4], x[0][5]}, x[0][6]}.rotate({1, 2, 3});
    std::ranges::copy(std::array{turned.x + x[0][0], turned.y + x[0][1], turned.z + x[0][2]}, r);
  };
  numeric.add(3, residual, {numeric.add("se3", 7, pose)}, {0});
  CHECK(relative_error(numeric.dense_jacobian(),
                       one_set("variable x: se3\nresidual x * [1, 2, 3]", {pose}).dense_jacobian()) < 1e-9);
}

TEST_CASE("the caller's own manifold confines a set") {
  for (const lsq_plus_jacobian_callback jacobian : {circle_tangent, lsq_plus_jacobian_callback()}) {
    for (const char* eliminate : {"none", "schur"}) {
      const TestProblem problem =
          one_set("variable x: vector(2)\nvariable y\ndata to: vector(2)\nresidual x - to, y - x.y",
                  {{1, 0, 0, 2}, {0, 0}}, {0.6, 0.8, 1.6, 1.2}, 2);
      check(lsq_problem_set_manifold(problem.get(), 0, 1, turn_on_circle, jacobian, nullptr));
      check_derivatives(problem);
      CHECK(number(problem.solve({{"eliminate", eliminate}}).get(), "unknowns") == 4);
      CHECK(relative_error(problem.values(), {0.6, 0.8, 1.6, 1.2, 0.8, 1.2}) < 1e-10);
    }
  }
}

TEST_CASE("the derivative checker names a wrong entry") {
  const lsq_model_callback callback = [](void* user, int64_t count, const double* const* x, const double*, double* r,
                                         double* const* jacobians) {
    for (int64_t i = 0; i < count; ++i) {
      const double* v = x[0] + 2 * i;
      r[i] = 1e5 + std::sin(v[0]) * v[1];
      if (jacobians == nullptr) continue;
      jacobians[0][2 * i] = std::cos(v[0]) * v[1];
      jacobians[0][2 * i + 1] = std::sin(v[0]) * (v[0] > 2 ? *static_cast<double*>(user) : 1);
    }
    return 0;
  };
  double slip = 1;
  const char* type = "vector(2)";
  const auto model = make<lsq_model>(lsq_model_from_callback, 1, &type, 0, 1, LSQ_CALLBACK_JACOBIANS, callback, &slip);
  const TestProblem problem = one_set(model.get(), {{1, 2, 0, 0, 2.5, 1}}, {}, 3);
  check_derivatives(problem, 1e-5);
  for (const double wrong : {1.001, 0.0, -1.0, double{NAN}}) {
    slip = wrong;
    CHECK_THAT(refusal(lsq_problem_check_derivatives(problem.get(), 1e-5), LSQ_ERROR_NUMERIC),
               has("factor 2: the derivative of residual 0 by component 1 of argument 0"));
  }
}

}  // namespace lsq::testing
