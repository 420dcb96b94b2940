#include "apps/cube_scene.hpp"

#include <Eigen/Geometry>
#include <optional>

#include "base/error.hpp"

namespace lsq {
namespace {

using Eigen::Vector3d;

constexpr double kHalfSide = 5, kRadius = 8, kFocal = 1000;

// Displaced cameras can triangulate a point behind one of them. The projection has a pole on the way from there to the
// truth, which no descent crosses. So a point starts at half the least depth that the scene has, or further.
constexpr double kLeastStartDepth = (kRadius - std::numbers::sqrt2 * kHalfSide) / 2;

// Draws points on the four walls until two cameras see one.
Vector3d draw_visible_point(const std::vector<SimulatedCamera>& cameras, CubeView view, Random& random,
                            std::vector<Sighting>& sightings) {
  constexpr int kMostDraws = 100000;
  for (int draw = 0; draw < kMostDraws; ++draw) {
    const Vector3d normal = horizontal(static_cast<double>(random.below(4)) * std::numbers::pi / 2);
    Vector3d point = kHalfSide * normal + random.uniform(-kHalfSide, kHalfSide) * Vector3d::UnitZ().cross(normal);
    point.z() = random.uniform(-kHalfSide, kHalfSide);
    sightings.clear();
    for (size_t i = 0; i < cameras.size(); ++i) {
      if (normal.dot(cameras[i].centre - point) <= 0) continue;
      const auto pixel = view == CubeView::whole ? cameras[i].pixel_of(point) : cameras[i].project(point);
      if (pixel) sightings.push_back({static_cast<int32_t>(i), *pixel});
    }
    if (sightings.size() >= 2) return point;
  }
  fail(Fault::argument, "the views of {} cameras do not overlap; use {} or more", cameras.size(),
       view == CubeView::whole ? 5 : 30);
}

}  // namespace

SimulatedScene generate_cube(const SceneSettings& settings, CubeView view) {
  SceneBuilder builder(settings);
  for (int32_t i = 0; i < settings.cameras; ++i) {
    const double angle = 2 * std::numbers::pi * i / static_cast<double>(settings.cameras);
    builder.add_camera(SimulatedCamera::upright(kRadius * horizontal(angle), angle, kFocal));
  }
  std::vector<Sighting> sightings;
  for (int32_t i = 0; i < settings.points; ++i) {
    const Vector3d point = draw_visible_point(builder.cameras(), view, builder.random(), sightings);
    builder.add_point(point, sightings, kLeastStartDepth);
  }
  return builder.finish();
}

}  // namespace lsq
