#include "apps/street_scene.hpp"

#include <Eigen/Geometry>

namespace lsq {
namespace {

constexpr double kStreetFocal = 500;

void add_street_cameras(SceneBuilder& builder, int64_t count) {
  Eigen::Vector3d centre(-0.45 * static_cast<double>(count), 0, 0);
  for (int64_t i = 0; i < count; ++i) {
    const double heading = 0.6 * std::sin(static_cast<double>(i) / 40);
    centre += horizontal(heading);
    auto camera = SimulatedCamera::upright(centre, heading + std::numbers::pi / 2, kStreetFocal);
    for (int axis = 0; axis < 3; ++axis) {
      camera.camera_R_world =
          Eigen::AngleAxisd(0.05 * builder.random().normal(), Eigen::Vector3d::Unit(axis)) * camera.camera_R_world;
    }
    builder.add_camera(camera);
  }
}

// Draws a point in the view of one camera, and tracks it through the nearest others that see it.
Eigen::Vector3d draw_track(SceneBuilder& builder, int64_t middle, std::vector<Sighting>& sightings) {
  constexpr int64_t kReach = 12;
  Random& random = builder.random();
  const std::vector<SimulatedCamera>& cameras = builder.cameras();
  Eigen::Vector2d pixel(SimulatedCamera::kHalfWidth, SimulatedCamera::kHalfHeight);
  for (double& coordinate : pixel) coordinate *= random.uniform(-1, 1);
  Eigen::Vector3d point = cameras[middle].centre + random.uniform(5, 20) * cameras[middle].ray(pixel);
  const size_t length = 2 + random.below(4) + random.below(4);
  sightings.clear();
  for (int64_t step = 0; step <= 2 * kReach; ++step) {
    if (sightings.size() == length) break;
    const int64_t camera = middle + (step % 2 == 0 ? step / 2 : -(step + 1) / 2);
    if (camera < 0 || camera >= std::ssize(cameras)) continue;
    if (const auto seen = cameras[camera].project(point)) sightings.push_back({static_cast<int32_t>(camera), *seen});
  }
  std::ranges::sort(sightings, {}, &Sighting::camera);
  return point;
}

}  // namespace

SimulatedScene generate_street(SceneSettings settings) {
  if (settings.points == 0)
    settings.points = kStreetPointsPerCamera * std::clamp<int64_t>(settings.cameras, 1, INT32_MAX);
  SceneBuilder builder(settings);
  add_street_cameras(builder, settings.cameras);
  std::vector<Sighting> sightings;
  for (int64_t added = 0; added < settings.points;) {
    const Eigen::Vector3d point = draw_track(builder, added * settings.cameras / settings.points, sightings);
    if (sightings.size() < 2) continue;
    builder.add_point(point, sightings);
    ++added;
  }
  return builder.finish();
}

}  // namespace lsq
