// Section 7 of "OpenOF": the mean error of the camera positions after a similarity alignment, as their noise grows.
#include <algorithm>

#include "apps/bundle_adjustment.hpp"
#include "apps/cube_scene.hpp"
#include "apps/inverse_depth.hpp"
#include "base/lie.hpp"

namespace {

using namespace lsq;

double camera_error(const BalScene& scene, const BalScene& truth) {
  std::vector<double> centres;
  for (size_t i = 0; i < scene.cameras.size(); i += BalScene::kCameraSize) {
    for (const double* c : {&scene.cameras[i], &truth.cameras[i]}) {
      const auto centre = -lie::exp_rotation<double>({c[0], c[1], c[2]}).conjugate().rotate({c[3], c[4], c[5]});
      centres.insert(centres.end(), {centre.x, centre.y, centre.z});
    }
  }
  const auto model = lsqkit::Model::parse("variable s: sim3\ndata a, b: vector(3)\nresidual s * a - b");
  lsqkit::Problem problem;
  const lsqkit::Variables alignment = problem.add_variables("sim3", {0, 0, 0, 0, 0, 0, 1, 1});
  problem.add_factors(model, {alignment}, std::vector<int32_t>(scene.camera_count()), centres);
  problem.solve();
  const std::vector<double> r = problem.residuals();
  double sum = 0;
  for (size_t i = 0; i < r.size(); i += 3) sum += std::hypot(r[i], r[i + 1], r[i + 2]);
  return sum / static_cast<double>(scene.camera_count());
}

std::string summary(std::vector<double> errors) {
  std::ranges::sort(errors);
  return fmt::format(R"({{"median": {}, "lost": {}}})", errors[errors.size() / 2],
                     std::ranges::count_if(errors, [](double error) { return error > 0.2; }));
}

}  // namespace

int main() {
  for (const double noise : {0.05, 0.1, 0.2, 0.4, 0.8, 1.2, 1.6}) {
    std::vector<double> plain, inverse, polished;
    for (int64_t seed = 1; seed <= 9; ++seed) {
      auto [scene, truth] = generate_cube({kCube.cameras, kCube.points, kCube.pixel_noise, noise, seed});
      BalScene other = scene;
      adjust_bundle(scene, {.hold_intrinsics = true}, {});
      plain.push_back(camera_error(scene, truth));
      adjust_inverse_depths(other, {}, {});
      inverse.push_back(camera_error(other, truth));
      adjust_bundle(other, {.hold_intrinsics = true}, {});
      polished.push_back(camera_error(other, truth));
    }
    fmt::print("{{\"noise\": {}, \"plain\": {}, \"inverse\": {}, \"polished\": {}}}\n", noise, summary(plain),
               summary(inverse), summary(polished));
  }
}
