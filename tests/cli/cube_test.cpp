#include "apps/bundle_adjustment.hpp"
#include "apps/cube_scene.hpp"
#include "apps/inverse_depth.hpp"
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

Eigen::Matrix3Xd camera_centres_of(const BalScene& scene) {
  Eigen::Matrix3Xd centres(3, scene.camera_count());
  for (Eigen::Index i = 0; i < centres.cols(); ++i) {
    const double* camera = &scene.cameras[i * BalScene::kCameraSize];
    const Eigen::Vector3d turn(camera);
    centres.col(i) = -(Eigen::AngleAxisd(-turn.norm(), turn.normalized()) * Eigen::Vector3d(camera + 3));
  }
  return centres;
}

// The mean, after a similarity alignment.
double distance_of_cameras(const BalScene& scene, const BalScene& truth) {
  const Eigen::Matrix3Xd from = camera_centres_of(scene);
  const Eigen::Matrix3Xd to = camera_centres_of(truth);
  const Eigen::Affine3d alignment(Eigen::Matrix4d(Eigen::umeyama(from, to)));
  return (alignment * from - to).colwise().norm().mean();
}

}  // namespace

TEST_CASE("the cube's cameras are recovered from the paper's noise of 0.6") {
  for (int64_t seed = 1; seed <= 4; seed += static_cast<int64_t>(stride())) {
    CAPTURE(seed);
    SimulatedScene scene =
        generate_cube({.cameras = 100, .points = 200, .pixel_noise = 0.5, .camera_noise = 0.6, .seed = seed});
    CHECK(distance_of_cameras(scene.start, scene.truth) > 0.6);
    CHECK(adjust_bundle(scene.start, {.hold_intrinsics = true}, {}).converged());
    CHECK(distance_of_cameras(scene.start, scene.truth) < 0.005);
  }
}

TEST_CASE("a step that lowers the cube's cost but takes points behind cameras is not trusted") {
  for (const int64_t seed : {10, 23}) {
    CAPTURE(seed);
    SimulatedScene scene =
        generate_cube({.cameras = 100, .points = 1000, .pixel_noise = 0.5, .camera_noise = 0.6, .seed = seed});
    CHECK(adjust_bundle(scene.start, {.hold_intrinsics = true}, {}).converged());
    CHECK(distance_of_cameras(scene.start, scene.truth) < 0.005);
  }
}

TEST_CASE("inverse depths recover a cube whose first rays would take points behind other cameras") {
  SimulatedScene scene = generate_cube({.cameras = 100, .points = 400, .pixel_noise = 0.5, .camera_noise = 0.4});
  adjust_inverse_depths(scene.start, {}, {});
  CHECK(distance_of_cameras(scene.start, scene.truth) < 0.005);
}

TEST_CASE("the cube's points start in front of their cameras, and only --crop keeps them within the image") {
  const Folder folder;
  for (const std::string crop : {"", "--crop"}) {
    folder.succeed("lsqkit generate cube --points 200 --pixel-noise 0 --camera-noise 1.5 -o cube " + crop);
    CHECK(folder.succeed("lsqkit solve cube --max-iterations 0 --json").number("degenerate_factors") == 0);
    const Vector pixels = read_bal(folder.path("cube")).pixels;
    CHECK((std::ranges::max(pixels) <= 320) == !crop.empty());
  }
  CHECK_THAT(folder.run("lsqkit generate cube --cameras 4 -o cube").err, has("use 5 or more"));
  folder.succeed("lsqkit generate cube --cameras 5 -o cube");
}

}  // namespace lsq::testing
