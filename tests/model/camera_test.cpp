#include "support/formulas.hpp"

namespace lsq::testing {
namespace {

Owned<lsq_model> builtin(const char* name) { return make<lsq_model>(lsq_model_builtin, name); }

const Vector kLens = {500, 520, 320, 240, 2, -0.1, 0.02, 0.003};

}  // namespace

TEST_CASE("the quaternion camera and its inverse-depth form project as by hand") {
  // A quarter turn about z takes the point, (1, 2, 4) from the centre, to (−2, 1, 4).
  const Vector camera = {1, 1, 1, 0, 0, 1, 1};
  const double s = 0.3125, gain = 1 - 0.1 * s + 0.02 * s * s + 0.003 * s * s * s;
  const Vector expected = {gain * (500 * -0.5 + 2 * 0.25) + 320 - 7, gain * 520 * 0.25 + 240 - 9};
  CHECK(
      relative_error(one_set(builtin("quaternion_reprojection").get(), {camera, kLens, {2, 3, 5}}, {7, 9}).residuals(),
                     expected) < 1e-14);
  // The source, turned by half about y, sees it 10 away along (0, 0.6, 0.8).
  const TestProblem inverse = one_set(builtin("inverse_depth_reprojection").get(),
                                      {camera, kLens, {0.1, 0, 0.6, 0.8}, {2, -3, 13, 0, 1, 0, 0}}, {7, 9});
  CHECK(relative_error(inverse.residuals(), expected) < 1e-14);
}

TEST_CASE("cameras share one lens, held or refined") {
  constexpr int32_t kCameras = 6, kPoints = 200;
  for (const bool held : {false, true}) {
    Random random(1);
    Vector cameras, lens = kLens;
    std::vector<int32_t> indices;
    for (int32_t i = 0; i < kCameras; ++i) {
      const Vector r = normals(random, 6, 0.1);
      cameras.insert(cameras.end(), {10 * r[0], 10 * r[1], 10 * r[2] - 8, r[3], r[4], r[5], 1});
      for (int32_t point = 0; point < kPoints; ++point) indices.insert(indices.end(), {i, 0, point});
    }
    TestProblem problem;
    problem.add(builtin("quaternion_reprojection").get(),
                {problem.add("vector(3) * so3", 7, cameras), problem.add(8, lens),
                 problem.add(3, normals(random, size_t{3} * kPoints))},
                indices, Vector(size_t{2} * kCameras * kPoints));
    check(lsq_problem_set_data(problem.get(), 0, 0, int64_t{kCameras} * kPoints, problem.residuals().data()));
    check(lsq_problem_set_constant(problem.get(), 0, 0, 2, 1));
    for (double& value : lens) value *= 1.05;
    check(lsq_problem_set_values(problem.get(), 1, 0, 1, lens.data()));
    check(lsq_problem_set_argument_held(problem.get(), 0, 1, held ? 1 : 0));
    CHECK(text(problem.solve().get(), "plan") == "schur+cholesky");
    CHECK(relative_error(problem.values(1), held ? lens : kLens) < 1e-8);
  }
}

}  // namespace lsq::testing
