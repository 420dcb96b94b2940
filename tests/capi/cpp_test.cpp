// The C++ layer, against formulas and finite differences.
#include <Eigen/Dense>
#include <Eigen/Sparse>
#include <lsqkit/lsqkit.hpp>

#include "apps/cube_scene.hpp"
#include "apps/flight.hpp"
#include "apps/odometry_run.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

// As one writes it for Ceres.
template <bool Branches>
struct Reprojection {
  double x, y;

  template <class T>
  bool operator()(const T* const camera, const T* const point, T* residuals) const {
    T p[3];
    lsqkit::rotate(camera, point, p);
    for (int i = 0; i < 3; ++i) p[i] += camera[3 + i];
    if (Branches && p[2] == T(0)) return false;
    const T u = -p[0] / p[2], v = -p[1] / p[2], r2 = u * u + v * v;
    const T scale = camera[6] * (1.0 + r2 * (camera[7] + camera[8] * r2));
    residuals[0] = scale * u - x;
    residuals[1] = scale * v - T(y);
    return true;
  }
};

template <bool Branches>
struct EveryFunction {
  template <class T>
  bool operator()(const T* a, const T* pose, const T* data, T* out) const {
    using std::abs;
    if (Branches && a[0] > 1e300) return false;
    const T x = a[0], y = a[1];
    out[0] = abs(x - y) + floor(x) + sqrt(x) + exp(y) + expm1(x) + log(y) + log1p(x) + log2(y) + log10(x) + ceil(y);
    out[1] =
        sin(x) * cos(y) / tan(x) + asin(x) - acos(y) + atan(x) + sinh(y) * cosh(x) + tanh(y) + erf(x) + hypot(x, y);
    out[2] = pow(x, y) + pow(-x, 2) + pow(2.0, y) + atan2(y, -x) + fmin(x, y) * fmax(x, data[0]);
    out[2] += erfc(x) + lsqkit::erfcx(y) + lsqkit::erfcx(5.0 + x) + lsqkit::logistic(x) * lsqkit::logistic(-y);
    const Eigen::Map<const Eigen::Quaternion<T>> q(pose + 3);
    const Eigen::Matrix<T, 3, 1> moved =
        q.conjugate() * (Eigen::Matrix<T, 3, 1>(x, y, data[0]) - Eigen::Vector3d(1, 2, 3)) +
        2.0 * Eigen::Map<const Eigen::Matrix<T, 3, 1>>(pose);
    out[3] = moved.cwiseAbs().sum() + moved.norm();
    return true;
  }
};

}  // namespace

TEMPLATE_TEST_CASE_SIG("functors with members solve as the built-in model does", "", ((bool Branches), Branches), false,
                       true) {
  BalScene scene = generate_cube({.cameras = 40, .points = 300, .pixel_noise = 0.5, .camera_noise = 0.1}).start;
  std::fill_n(scene.cameras.begin(), 3, 0.0);  // where the rotation's closed form is 0 / 0
  std::vector<Reprojection<Branches>> functors;
  for (size_t i = 0; i < scene.pixels.size(); i += 2) functors.push_back({scene.pixels[i], scene.pixels[i + 1]});
  const auto solve = [&](bool builtin, const char* precision) {
    lsqkit::Problem problem;
    const std::vector sets = {problem.add_variables("vector(9)", scene.cameras),
                              problem.add_variables("vector(3)", scene.points)};
    const lsqkit::Factors seen =
        builtin ? problem.add_factors(lsqkit::Model::builtin("bal_reprojection"), sets, scene.indices, scene.pixels)
                : problem.add_functors<2, 9, 3>(functors, sets, scene.indices);
    CHECK(seen.model().is_called_back() == (Branches && !builtin));
    CHECK(seen.model().data_size() == 2);
    return problem.solve(
        {{"max_iterations", 2}, {"precision", precision}, {"initial_damping", 1}, {"inner_iterations", 0}});
  };
  const lsqkit::Report expected = solve(true, "f64");
  CHECK(expected.final_cost() < 0.9 * expected.initial_cost());
  CHECK(relative_error(solve(false, "f64").final_cost(), expected.final_cost()) < 1e-9);
  CHECK(relative_error(solve(false, "f32").initial_cost(), expected.initial_cost()) < 1e-4);
}

TEMPLATE_TEST_CASE_SIG("a functor has the right values and derivatives, on a manifold and with Eigen", "",
                       ((bool Branches), Branches), false, true) {
  const auto model =
      lsqkit::Model::from_functor<4, 2, 7>(EveryFunction<Branches>(), 1, {"scalar * matrix(1,1)", "se3"});
  CHECK(model.is_called_back() == Branches);
  lsqkit::Problem problem;
  const auto a = problem.add_variables("vector(2)", {{0.3, 0.7}, {0.6, 0.2}});
  const auto poses = problem.add_variables("se3", {1, 2, 3, 0.1, -0.2, 0.3, 0.9});
  problem.add_factors(model, {a, poses}, {{0, 0}, {1, 0}}, {0.4, 0.5});
  Vector expected(8);
  for (int i = 0; i < 2; ++i)
    EveryFunction<Branches>()(a.values(i, 1).data(), poses.values().data(), Vector{0.4 + 0.1 * i}.data(),
                              &expected[size_t{4} * i]);
  CHECK(relative_error(problem.residuals(), expected) < 1e-14);
  CHECK_NOTHROW(problem.check_derivatives(1e-7));
}

TEST_CASE("a functor that differs from its trace is called back on doubles") {
  const auto overloaded = [](const auto* x, auto* out) {
    *out = x[0] - 6.0;
    if constexpr (std::is_same_v<decltype(out), double*>) *out += 2 * x[0];
    return true;
  };
  for (const bool per_factor : {false, true}) {
    lsqkit::Problem problem;
    const auto x = problem.add_variables("scalar", {0.0});  // where the two agree
    const lsqkit::Factors factors = per_factor
                                        ? problem.add_functors<1, 1>(std::vector{overloaded}, {x}, {0})
                                        : problem.add_factors(lsqkit::Model::from_functor<1, 1>(overloaded), {x}, {0});
    CHECK(factors.model().is_called_back());
    CHECK_NOTHROW(problem.check_derivatives());
    CHECK(problem.solve().warning_details().at(0).kind == "trace_mismatch");
    CHECK(std::abs(x.values()[0] - 2) < 1e-6);
  }
}

TEST_CASE("dual numbers have finite slopes in a tail and at a kink") {
  lsqkit::Dual<1> x(1);
  x.slopes[0] = 1;
  CHECK((2.0 / (exp(800.0 * x) + 1.0) + x).slopes[0] == 1);
  CHECK(std::isfinite(acos(x).slopes[0]));
  CHECK(std::isfinite(sqrt(x - 1.0).slopes[0]));
  CHECK(atan2(x - 1.0, x - 1.0).slopes[0] == 0);
}

TEST_CASE("functors that differ in their steps, refuse a point or throw are served too") {
  const auto make = [](int kind) {
    return [kind](const auto* x, auto* out) {
      if (kind == 2 && x[0] < 3.0) throw std::domain_error("mine");
      *out = kind == 0 ? x[0] - 1.0 : x[0] * 2.0 - 2.0;
      return kind != 3 || x[0] > 2.0;
    };
  };
  const auto solve = [&](int kind) {
    lsqkit::Problem problem;
    const auto x = problem.add_variables("scalar", {5});
    CHECK(problem.add_functors<1, 1>(std::vector{make(0), make(kind)}, {x}, {0, 0}).model().is_called_back());
    problem.solve();
    return x.values()[0];
  };
  CHECK(std::abs(solve(1) - 1) < 1e-9);
  CHECK_THROWS_AS(solve(2), std::domain_error);
  const double refused = solve(3);
  CHECK((refused > 2 && refused < 2.1));
}

TEST_CASE("arrays are read by rows whatever holds them, and wrong shapes are refused") {
  lsqkit::Problem problem;
  Eigen::MatrixXd by_columns(2, 3);
  by_columns << 1, 2, 3, 4, 5, 6;
  const float plain[2][3] = {{1, 2, 3}, {4, 5, 6}};
  const Vector expected = {1, 2, 3, 4, 5, 6};
  const auto points = problem.add_variables("vector(3)", by_columns);
  CHECK(points.values() == expected);
  CHECK(problem.add_variables("vector(3)", plain).values() == expected);
  CHECK(problem.add_variables("vector(3)", Eigen::Matrix2d::Identity() * by_columns).values() == expected);
  CHECK(problem.add_variables("vector(3)", {expected.data(), 6}).values() == expected);
  std::vector<Eigen::Vector3d> listed(2);
  points.get_values(listed);
  CHECK(problem.add_variables("vector(3)", listed).values() == expected);
  Eigen::Matrix<float, 2, 3> out;
  points.get_values(out);
  CHECK(out == by_columns.cast<float>());

  CHECK_THROWS_WITH(problem.add_variables("vector(3)", by_columns.transpose()),
                    has("rows of 3, not 6 number(s) in rows of 2"));
  CHECK_THROWS_WITH(points.get_values(Eigen::MatrixXd(3, 2)), has("2 row(s) of 3"));
  CHECK_THROWS_WITH(problem.add_variables("vector(2)", {{1, 2}, {3}}), has("differ in length"));
  const auto prior = lsqkit::Model::builtin("prior(vector(3))");
  CHECK_THROWS_WITH(problem.add_factors(prior, {points}, {0, 1}, {1, 2, 3}), has("data must have 2 rows of 3"));
  CHECK_THROWS_WITH(problem.add_factors(prior, {points}, std::vector{int64_t{1} << 32}, {1, 2, 3}),
                    has("out of range"));
  CHECK_THROWS_WITH(lsqkit::Problem().add_factors(prior, {points}, {0}, {1, 2, 3}), has("another problem"));
  CHECK_THROWS_WITH(problem.solve({{"solver", "magic"}}), has("'magic' is not one of"));
}

TEST_CASE("the C++ layer serves callbacks, windows, covariances, factorizations and odometry") {
  lsqkit::Problem problem;
  const auto x = problem.add_variables("scalar", {0, 0});
  problem.add_factors(lsqkit::Model::builtin("prior(scalar)"), {x}, {0}, {1}).set_weights({4});
  const auto steps =
      problem.add_factors(lsqkit::Model::parse("variable a, b\ndata d\nresidual b - a - d"), {x, x}, {0, 1}, {2});
  steps.append({1, x.append({0})[0]}, {3});
  CHECK(problem.solve({}, [](const lsqkit::Report& so_far) { return so_far.iterations() >= 1; }).text("termination") ==
        "cancelled");
  CHECK_THROWS_AS(problem.solve({}, [](const auto&) -> bool { throw std::domain_error("mine"); }), std::domain_error);
  const std::vector<double> at = x.values();
  CHECK(problem.evaluate(steps).residuals == std::vector<double>{at[1] - at[0] - 2, at[2] - at[1] - 3});
  lsqkit::Problem other;
  CHECK_THROWS_WITH(other.evaluate(steps), has("another problem"));
  CHECK_THROWS_WITH(problem.marginalize({other.add_variables("scalar", {0, 0})[0]}), has("another problem"));
  problem.marginalize({x[0], x[1]});
  CHECK(problem.prior_count() == 1);
  problem.solve();
  CHECK(relative_error(x.values(2, 1), {6}) < 1e-9);
  CHECK(relative_error(problem.covariance().block(x[2], x[2]), {2.25}) < 1e-9);

  const Eigen::MatrixXd a = (Eigen::MatrixXd(3, 2) << 1, 0, 1, 1, 0, 2).finished();
  for (const lsqkit::Matrix& matrix :
       {lsqkit::Matrix::dense(3, 2, a), lsqkit::Matrix::sparse(Eigen::SparseMatrix<double>(a.sparseView()))})
    CHECK(relative_error(lsqkit::Factorization(matrix).solve(a * Eigen::Vector2d(3, 4)), {3, 4}) < 1e-14);

  const Sequence sequence = generate_flight({.seconds = 1, .tracks = 20}).sequence;
  OdometryRun reference(sequence, {});
  lsqkit::Odometry odometry;
  for (const Sequence::Setting& setting : sequence.calibration) odometry.set(setting.name.c_str(), setting.values);
  odometry.push_imu(sequence.imu_times, sequence.imu);
  for (size_t frame = 0; reference.next_frame(); ++frame) {
    const size_t first = sequence.first_sightings[frame], count = sequence.first_sightings[frame + 1] - first;
    odometry.push_frame(sequence.frame_times[frame], {&sequence.landmarks[first], count},
                        {&sequence.pixels[4 * first], 4 * count});
  }
  CHECK(std::abs(odometry.pose()[0] - reference.trajectory().back().pose[0]) < 0.01);
  CHECK(odometry.get("frame_count")[0] == 21);
}

}  // namespace lsq::testing
