#include "apps/simulated_scene.hpp"

#include <Eigen/Geometry>

#include "base/error.hpp"

namespace lsq {
namespace {

using Eigen::Matrix3d;
using Eigen::Vector2d;
using Eigen::Vector3d;

void append_camera(const SimulatedCamera& camera, std::vector<double>& values) {
  const Eigen::AngleAxisd rotation(camera.camera_R_world);
  const Vector3d w = rotation.angle() * rotation.axis();
  const Vector3d t = -camera.camera_R_world * camera.centre;
  values.insert(values.end(), {w.x(), w.y(), w.z(), t.x(), t.y(), t.z(), camera.focal, 0, 0});
}

}  // namespace

Vector3d horizontal(double angle) { return {std::cos(angle), std::sin(angle), 0}; }

SimulatedCamera SimulatedCamera::upright(const Vector3d& centre, double angle, double focal) {
  const Vector3d back = horizontal(angle);
  Matrix3d camera_R_world;
  camera_R_world << Vector3d::UnitZ().cross(back).transpose(), Vector3d::UnitZ().transpose(), back.transpose();
  return {camera_R_world, centre, focal};
}

Vector2d SimulatedCamera::pixel_of(const Vector3d& point) const {
  const Vector3d local = camera_R_world * (point - centre);
  return -focal * local.head<2>() / local.z();
}

std::optional<Vector2d> SimulatedCamera::project(const Vector3d& point) const {
  const Vector2d pixel = pixel_of(point);
  const bool is_behind = forward().dot(point - centre) <= 0;
  if (is_behind || std::abs(pixel.x()) > kHalfWidth || std::abs(pixel.y()) > kHalfHeight) return std::nullopt;
  return pixel;
}

Vector3d SimulatedCamera::ray(const Vector2d& pixel) const {
  return camera_R_world.transpose() * Vector3d(pixel.x(), pixel.y(), -focal).normalized();
}

SceneBuilder::SceneBuilder(const SceneSettings& settings)
    : settings_(settings), random_(static_cast<uint64_t>(settings.seed)) {
  require(settings.cameras >= 2 && settings.cameras <= 1'000'000, "--cameras must be from 2 to 1000000");
  require(settings.points >= 1 && settings.points <= 200'000'000, "--points must be from 1 to 200000000");
  for (const double noise : {settings.pixel_noise, settings.camera_noise}) {
    require(noise >= 0 && std::isfinite(noise), "a noise must be finite and not negative, not {}", noise);
  }
}

void SceneBuilder::add_camera(const SimulatedCamera& camera) {
  cameras_.push_back(camera);
  displaced_.push_back(camera);
  for (double& coordinate : displaced_.back().centre) coordinate += settings_.camera_noise * random_.normal();
  append_camera(camera, scene_.truth.cameras);
  append_camera(displaced_.back(), scene_.start.cameras);
}

// Along the mean of the cameras' axes, each of which must be within 90° of that mean.
Vector3d SceneBuilder::moved_in_front(const Vector3d& point, const std::vector<Sighting>& sightings,
                                      double least_depth) const {
  Vector3d direction = Vector3d::Zero();
  for (const Sighting& sighting : sightings) direction += displaced_[sighting.camera].forward();
  double length = 0;
  for (const Sighting& sighting : sightings) {
    const SimulatedCamera& camera = displaced_[sighting.camera];
    const double missing_depth = least_depth - camera.forward().dot(point - camera.centre);
    length = std::max(length, missing_depth / camera.forward().dot(direction));
  }
  return point + length * direction;
}

void SceneBuilder::add_point(const Vector3d& point, const std::vector<Sighting>& sightings,
                             std::optional<double> least_depth) {
  Matrix3d sum = Matrix3d::Zero();
  Vector3d target = Vector3d::Zero();
  for (auto [index, pixel] : sightings) {
    for (double& coordinate : pixel) coordinate += settings_.pixel_noise * random_.normal();
    scene_.start.indices.insert(scene_.start.indices.end(), {index, static_cast<int32_t>(scene_.start.point_count())});
    scene_.start.pixels.insert(scene_.start.pixels.end(), pixel.begin(), pixel.end());
    const SimulatedCamera& camera = displaced_[static_cast<size_t>(index)];
    const Vector3d ray = camera.ray(pixel);
    const Matrix3d across = Matrix3d::Identity() - ray * ray.transpose();
    sum += across;
    target += across * camera.centre;
  }
  Vector3d estimate = sum.inverse() * target;
  if (least_depth) estimate = moved_in_front(estimate, sightings, *least_depth);
  scene_.truth.points.insert(scene_.truth.points.end(), point.begin(), point.end());
  scene_.start.points.insert(scene_.start.points.end(), estimate.begin(), estimate.end());
}

SimulatedScene SceneBuilder::finish() {
  scene_.truth.indices = scene_.start.indices;
  scene_.truth.pixels = scene_.start.pixels;
  return std::move(scene_);
}

}  // namespace lsq
