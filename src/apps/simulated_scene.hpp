// What the simulated BAL scenes share: cameras with 640×480 images, their noise, and a start by triangulation.
#pragma once

#include <Eigen/Core>
#include <optional>

#include "apps/random.hpp"
#include "formats/bal.hpp"

namespace lsq {

struct SceneSettings {
  int64_t cameras;
  int64_t points;
  double pixel_noise;   // standard deviation, in pixels
  double camera_noise;  // standard deviation of each coordinate of a camera's position
  int64_t seed = 1;
};

struct SimulatedScene {
  BalScene start;  // displaced cameras, and points triangulated from those
  BalScene truth;  // with the same observations
};

// It looks down its −z axis.
struct SimulatedCamera {
  static constexpr double kHalfWidth = 320, kHalfHeight = 240;

  // Upright, with its back towards the heading `angle`.
  static SimulatedCamera upright(const Eigen::Vector3d& centre, double angle, double focal);

  Eigen::Vector3d forward() const { return -camera_R_world.row(2); }
  Eigen::Vector2d pixel_of(const Eigen::Vector3d& point) const;

  // None for a point behind the camera, or outside its image.
  std::optional<Eigen::Vector2d> project(const Eigen::Vector3d& point) const;
  Eigen::Vector3d ray(const Eigen::Vector2d& pixel) const;

  Eigen::Matrix3d camera_R_world;
  Eigen::Vector3d centre;
  double focal;
};

struct Sighting {
  int32_t camera;
  Eigen::Vector2d pixel;
};

Eigen::Vector3d horizontal(double angle);

class SceneBuilder {
 public:
  explicit SceneBuilder(const SceneSettings& settings);

  Random& random() { return random_; }
  const std::vector<SimulatedCamera>& cameras() const { return cameras_; }

  void add_camera(const SimulatedCamera& camera);

  // It starts at the point nearest to all its rays; with `least_depth`, at least that far in front of each camera.
  void add_point(const Eigen::Vector3d& point, const std::vector<Sighting>& sightings,
                 std::optional<double> least_depth = {});
  SimulatedScene finish();

 private:
  Eigen::Vector3d moved_in_front(const Eigen::Vector3d& point, const std::vector<Sighting>& sightings,
                                 double least_depth) const;

  SceneSettings settings_;
  Random random_;
  std::vector<SimulatedCamera> cameras_, displaced_;
  SimulatedScene scene_;
};

}  // namespace lsq
