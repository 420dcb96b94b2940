#include "apps/cube_scene.hpp"

#include <Eigen/Geometry>
#include <optional>

#include "base/error.hpp"

namespace lsq {
namespace {

using Eigen::Vector3d;

constexpr double kHalfSide = 5, kRadius = 8, kFocal = 1000;

// Draws points on the four walls until two cameras see one.
Vector3d draw_visible_point(const std::vector<SimulatedCamera>& cameras, Random& random,
                            std::vector<Sighting>& sightings) {
  constexpr int kMostDraws = 100000;
  for (int draw = 0; draw < kMostDraws; ++draw) {
    const Vector3d normal = horizontal(static_cast<double>(random.below(4)) * std::numbers::pi / 2);
    Vector3d point = kHalfSide * normal + random.uniform(-kHalfSide, kHalfSide) * Vector3d::UnitZ().cross(normal);
    point.z() = random.uniform(-kHalfSide, kHalfSide);
    sightings.clear();
    for (size_t i = 0; i < cameras.size(); ++i) {
      if (normal.dot(cameras[i].centre - point) <= 0) continue;
      if (const auto pixel = cameras[i].project(point)) sightings.push_back({static_cast<int32_t>(i), *pixel});
    }
    if (sightings.size() >= 2) return point;
  }
  fail(Fault::argument, "the views of {} cameras do not overlap; use 30 or more", cameras.size());
}

}  // namespace

SimulatedScene generate_cube(const SceneSettings& settings) {
  SceneBuilder builder(settings);
  for (int32_t i = 0; i < settings.cameras; ++i) {
    const double angle = 2 * std::numbers::pi * i / static_cast<double>(settings.cameras);
    builder.add_camera(SimulatedCamera::upright(kRadius * horizontal(angle), angle, kFocal));
  }
  std::vector<Sighting> sightings;
  for (int32_t i = 0; i < settings.points; ++i) {
    const Vector3d point = draw_visible_point(builder.cameras(), builder.random(), sightings);
    builder.add_point(point, sightings);
  }
  return builder.finish();
}

}  // namespace lsq
