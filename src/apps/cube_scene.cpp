#include "apps/cube_scene.hpp"

#include <Eigen/Geometry>
#include <optional>

#include "apps/random.hpp"
#include "base/error.hpp"

namespace lsq {
namespace {

using Eigen::Matrix3d;
using Eigen::Vector2d;
using Eigen::Vector3d;

constexpr double kHalfSide = 5, kRadius = 8, kFocal = 1000, kHalfWidth = 320, kHalfHeight = 240;

struct Camera {
  Matrix3d camera_R_world;
  Vector3d centre;

  // The camera looks down its −z axis.
  std::optional<Vector2d> project(const Vector3d& point) const {
    const Vector3d local = camera_R_world * (point - centre);
    const Vector2d pixel = -kFocal * local.head<2>() / local.z();
    if (local.z() >= 0 || std::abs(pixel.x()) > kHalfWidth || std::abs(pixel.y()) > kHalfHeight) return std::nullopt;
    return pixel;
  }

  Vector3d ray(const Vector2d& pixel) const {
    return camera_R_world.transpose() * Vector3d(pixel.x(), pixel.y(), -kFocal).normalized();
  }

  void append_to(std::vector<double>& values) const {
    const Eigen::AngleAxisd rotation(camera_R_world);
    const Vector3d w = rotation.angle() * rotation.axis();
    const Vector3d t = -camera_R_world * centre;
    values.insert(values.end(), {w.x(), w.y(), w.z(), t.x(), t.y(), t.z(), kFocal, 0, 0});
  }
};

Vector3d horizontal(double angle) { return {std::cos(angle), std::sin(angle), 0}; }

Camera camera_at(double angle) {
  const Vector3d outward = horizontal(angle);
  Matrix3d camera_R_world;
  camera_R_world << Vector3d::UnitZ().cross(outward).transpose(), Vector3d::UnitZ().transpose(), outward.transpose();
  return {camera_R_world, kRadius * outward};
}

struct Sighting {
  int32_t camera;
  Vector2d pixel;
};

// Draws points on the four walls until two cameras see one.
Vector3d draw_visible_point(const std::vector<Camera>& cameras, Random& random, std::vector<Sighting>& sightings) {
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

// The point nearest to all rays.
Vector3d triangulate(const std::vector<Camera>& cameras, const std::vector<Sighting>& sightings) {
  Matrix3d sum = Matrix3d::Zero();
  Vector3d target = Vector3d::Zero();
  for (const Sighting& sighting : sightings) {
    const Camera& camera = cameras[static_cast<size_t>(sighting.camera)];
    const Vector3d ray = camera.ray(sighting.pixel);
    const Matrix3d across = Matrix3d::Identity() - ray * ray.transpose();
    sum += across;
    target += across * camera.centre;
  }
  return sum.inverse() * target;
}

}  // namespace

SimulatedScene generate_cube(const CubeSettings& settings) {
  require(settings.cameras >= 2 && settings.cameras <= 100'000, "--cameras must be from 2 to 100000");
  require(settings.points >= 1 && settings.points <= 10'000'000, "--points must be from 1 to 10000000");
  for (const double noise : {settings.pixel_noise, settings.camera_noise}) {
    require(noise >= 0 && std::isfinite(noise), "a noise must be finite and not negative, not {}", noise);
  }
  Random random(static_cast<uint64_t>(settings.seed));
  SimulatedScene scene;
  std::vector<Camera> cameras, displaced;
  for (int32_t i = 0; i < settings.cameras; ++i) {
    cameras.push_back(camera_at(2 * std::numbers::pi * i / static_cast<double>(settings.cameras)));
    displaced.push_back(cameras.back());
    for (double& coordinate : displaced.back().centre) coordinate += settings.camera_noise * random.normal();
    cameras.back().append_to(scene.truth.cameras);
    displaced.back().append_to(scene.start.cameras);
  }
  std::vector<Sighting> sightings;
  for (int32_t i = 0; i < settings.points; ++i) {
    const Vector3d point = draw_visible_point(cameras, random, sightings);
    for (Sighting& sighting : sightings) {
      for (double& coordinate : sighting.pixel) coordinate += settings.pixel_noise * random.normal();
      scene.start.indices.insert(scene.start.indices.end(), {sighting.camera, i});
      scene.start.pixels.insert(scene.start.pixels.end(), sighting.pixel.begin(), sighting.pixel.end());
    }
    const Vector3d estimate = triangulate(displaced, sightings);
    scene.truth.points.insert(scene.truth.points.end(), point.begin(), point.end());
    scene.start.points.insert(scene.start.points.end(), estimate.begin(), estimate.end());
  }
  scene.truth.indices = scene.start.indices;
  scene.truth.pixels = scene.start.pixels;
  return scene;
}

}  // namespace lsq
