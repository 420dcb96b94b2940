// The sensors of a body, and the settings of its estimator, by the names of include/lsqkit/odometry.h.
#pragma once

#include <optional>
#include <string_view>

#include "odometry/preintegration.hpp"
#include "problem/problem.hpp"

namespace lsq::odometry {

using Pixels = std::array<double, 4>;  // u and v on the left, then on the right

// The range of a positive setting, within which its square is a normal number in single precision too.
inline constexpr double kLeastSetting = 1e-12, kLargestSetting = 1e12;

struct Rig {
  static constexpr double kUnset = std::numeric_limits<double>::quiet_NaN();

  double fx = kUnset, fy = kUnset, cx = kUnset, cy = kUnset, baseline = kUnset;
  Pose body_T_camera;
  double pixel_sigma = 1;
  double gravity = 9.81;
  ImuNoise noise{kUnset, kUnset, kUnset, kUnset};
  double keyframes = 8;

  void set(std::string_view name, std::span<const double> values);

  bool has_imu() const { return !std::isnan(noise.gyro); }
  void require_complete() const;

  // Adds an empty set of stereo_reprojection factors, and returns its id.
  int64_t add_sightings(Problem& problem, int64_t poses, int64_t points, Loss loss) const;

  Pose camera_T_world(const Pose& world_T_body) const { return (world_T_body * body_T_camera).inverse(); }

  // The norm of a sighting's residual in standard deviations; infinite behind the camera.
  double error(const Vector3d& in_camera, const double* pixels) const;

  // Whether the two images agree on the row.
  bool is_rectified(const Pixels& pixels) const;

  // In the camera's frame. Nothing where the disparity is lost in the noise.
  std::optional<Vector3d> triangulate(const Pixels& pixels) const;
};

// Adds an empty set to a problem, and returns its id.
int64_t add_empty_variables(Problem& problem, std::string_view type);
int64_t add_empty_factors(Problem& problem, std::shared_ptr<const Model> model, std::initializer_list<int64_t> sets);

}  // namespace lsq::odometry
