// Rotations and rigid motions in Eigen's types.
#pragma once

#include <Eigen/Geometry>
#include <array>

#include "base/lie.hpp"

namespace lsq::geometry {

using Eigen::Matrix3d, Eigen::Quaterniond, Eigen::Vector3d;
using Vector6d = Eigen::Matrix<double, 6, 1>;
using Vector9d = Eigen::Matrix<double, 9, 1>;

inline Quaterniond exp_rotation(const Vector3d& phi) {
  const lie::Quaternion<double> q = lie::exp_rotation<double>({phi.x(), phi.y(), phi.z()});
  return {q.w, q.v.x, q.v.y, q.v.z};
}

inline Vector3d log_rotation(const Quaterniond& q) {
  const lie::Vec3<double> phi = lie::log_rotation<double>({{q.x(), q.y(), q.z()}, q.w()});
  return {phi.x, phi.y, phi.z};
}

struct Pose {
  Vector3d translation = Vector3d::Zero();
  Quaterniond rotation = Quaterniond::Identity();

  // From and to the numbers of an se3.
  static Pose from(const double* numbers) { return {Vector3d(numbers), Quaterniond(numbers + 3)}; }
  std::array<double, 7> numbers() const {
    return {translation.x(), translation.y(), translation.z(), rotation.x(), rotation.y(), rotation.z(), rotation.w()};
  }

  Pose inverse() const { return {-(rotation.conjugate() * translation), rotation.conjugate()}; }
  Vector3d operator*(const Vector3d& point) const { return translation + rotation * point; }
  Pose operator*(const Pose& other) const {
    return {*this * other.translation, (rotation * other.rotation).normalized()};
  }
};

}  // namespace lsq::geometry
