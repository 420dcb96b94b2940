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

double error_after_adjustment(BalScene scene, const BalScene& truth) {
  adjust_bundle(scene, {.hold_intrinsics = true}, {});
  return camera_error(scene, truth);
}

std::string summary(std::vector<double> errors) {
  constexpr double kLost = 0.01;  // some thirty times the error that the pixels' noise leaves
  std::ranges::sort(errors);
  return fmt::format(R"({{"median": {}, "lost": {}}})", errors[errors.size() / 2],
                     std::ranges::count_if(errors, [](double error) { return error > kLost; }));
}

}  // namespace

int main() {
  for (const double noise : {0.1, 0.2, 0.4, 0.6, 0.8, 1.2, 1.6}) {
    std::vector<double> plain, inverse, polished, cropped, cropped_optimum;
    for (int64_t seed = 1; seed <= 9; ++seed) {
      const SceneSettings settings{kCube.cameras, kCube.points, kCube.pixel_noise, noise, seed};
      auto [scene, truth] = generate_cube(settings);
      plain.push_back(error_after_adjustment(scene, truth));
      adjust_inverse_depths(scene, {}, {});
      inverse.push_back(camera_error(scene, truth));
      polished.push_back(error_after_adjustment(scene, truth));
      const SimulatedScene narrow = generate_cube(settings, CubeView::cropped);
      cropped.push_back(error_after_adjustment(narrow.start, narrow.truth));
      cropped_optimum.push_back(error_after_adjustment(narrow.truth, narrow.truth));
    }
    fmt::print(R"({{"noise": {}, "plain": {}, "inverse": {}, "polished": {}, "cropped": {}, "from_truth": {}}}{})",
               noise, summary(plain), summary(inverse), summary(polished), summary(cropped), summary(cropped_optimum),
               '\n');
  }
}
