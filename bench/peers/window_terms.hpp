// The terms of the odometry's window, for Ceres. A pose is a translation and then a quaternion.
#pragma once

#include <ceres/ceres.h>
#include <ceres/rotation.h>

#include <Eigen/Geometry>

#include "problem/problem.hpp"

namespace lsq::bench {

template <class T>
Eigen::Vector3<T> rotation_vector(const Eigen::Quaternion<T>& q) {
  const T scalar_first[] = {q.w(), q.x(), q.y(), q.z()};
  Eigen::Vector3<T> vector;
  ceres::QuaternionToAngleAxis(scalar_first, vector.data());
  return vector;
}

struct SightingTerm {
  Eigen::Vector4d pixels;
  const double *intrinsics, *camera_T_body;  // fx, fy, cx, cy, baseline; 3 × 4 by columns
  double root_weight;

  template <class T>
  bool operator()(const T* pose, const T* point, T* residual) const {
    using Vector = Eigen::Vector3<T>;
    const Eigen::Map<const Eigen::Matrix<double, 3, 4>> mounting(camera_T_body);
    const Vector in_body = Eigen::Quaternion<T>(pose + 3).conjugate() * (Vector(point) - Vector(pose));
    const Vector local = mounting.leftCols<3>() * in_body + mounting.col(3);
    const T inverse_depth = 1.0 / local.z();
    const T u = intrinsics[0] * local.x() * inverse_depth + intrinsics[2];
    const T v = intrinsics[1] * local.y() * inverse_depth + intrinsics[3];
    Eigen::Vector4<T>::Map(residual) =
        root_weight * (Eigen::Vector4<T>(u, v, u - intrinsics[0] * intrinsics[4] * inverse_depth, v) - pixels);
    return true;
  }
};

struct ImuTerm {
  std::array<double, 62> data;  // that of imu_between
  Eigen::Vector3d gravity;
  Eigen::Matrix<double, 15, 15> root;

  template <class T>
  bool operator()(const T* a, const T* motion_a, const T* b, const T* motion_b, T* residual) const {
    using Vector = Eigen::Vector3<T>;
    using Biases = Eigen::Vector<T, 6>;
    const Biases change = Biases(motion_a + 3) - Eigen::Vector<double, 6>(&data[11]);
    const Vector correction = Eigen::Matrix3d(&data[17]).transpose() * change.template head<3>();
    T q[4];
    ceres::AngleAxisToQuaternion(correction.data(), q);
    const Eigen::Quaternion<T> turn =
        Eigen::Quaterniond(&data[1]).cast<T>() * Eigen::Quaternion<T>(q[0], q[1], q[2], q[3]);
    const Eigen::Quaternion<T> back = Eigen::Quaternion<T>(a + 3).conjugate();
    const Eigen::Vector3d fall = data[0] * gravity;
    Eigen::Vector<T, 15> error;
    error << rotation_vector<T>(turn.conjugate() * back * Eigen::Quaternion<T>(b + 3)),
        back * Vector(Vector(motion_b) - Vector(motion_a) - fall),
        back * Vector(Vector(b) - Vector(a) - data[0] * (Vector(motion_a) + fall / 2)),
        Biases(motion_b + 3) - Biases(motion_a + 3);
    error.template segment<6>(3) -=
        Eigen::Vector<double, 6>(&data[5]) + Eigen::Matrix<double, 6, 6>(&data[26]).transpose().lazyProduct(change);
    for (int row = 0; row < 15; ++row) {
      residual[row] = T(0);
      for (int c = row; c < 15; ++c) residual[row] += root(row, c) * error[c];
    }
    return true;
  }
};

struct GaugeTerm {
  std::array<double, 7> held;
  double tilt;

  template <class T>
  bool operator()(const T* pose, T* residual) const {
    const Eigen::Vector3<T> turn =
        rotation_vector<T>(Eigen::Quaternion<T>(pose + 3) * Eigen::Quaterniond(&held[3]).conjugate().cast<T>());
    for (int c = 0; c < 3; ++c) {
      residual[c] = 1e4 * (pose[c] - held[c]);
      residual[3 + c] = 1e4 * (c < 2 ? tilt : 1) * turn[c];
    }
    return true;
  }
};

// r + J (x ⊟ x₀) in one residual block, with analytic derivatives but for each pose's own difference.
class PriorTerm final : public ceres::CostFunction {
 public:
  explicit PriorTerm(const Problem& problem) : prior_(problem.priors()[0]) {
    set_num_residuals(static_cast<int>(prior_.residuals()));
    for (const Member variable : prior_.variables)
      mutable_parameter_block_sizes()->push_back(static_cast<int32_t>(problem.type_of(variable).size()));
  }

  bool Evaluate(const double* const* values, double* residuals, double** jacobians) const override {
    using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
    const auto matrix = Rows::Map(prior_.matrix.data(), num_residuals(), static_cast<Eigen::Index>(prior_.columns));
    Eigen::VectorXd difference(matrix.cols());
    const double* origin = prior_.origin.data();
    Eigen::Index column = 0;
    for (size_t k = 0; k < prior_.variables.size(); ++k) {
      const int size = parameter_block_sizes()[k];
      const bool wanted = jacobians != nullptr && jacobians[k] != nullptr;
      if (size == 7) {
        Eigen::Matrix<double, 6, 7> by_pose;
        const auto step = pose_difference(values[k], origin);
        for (int c = 0; c < 6; ++c) {
          difference[column + c] = step[c].a;
          by_pose.row(c) = step[c].v;
        }
        if (wanted) Rows::Map(jacobians[k], matrix.rows(), 7) = matrix.middleCols<6>(column).lazyProduct(by_pose);
      } else {
        for (int c = 0; c < size; ++c) difference[column + c] = values[k][c] - origin[c];
        if (wanted) Rows::Map(jacobians[k], matrix.rows(), size) = matrix.middleCols(column, size);
      }
      origin += size;
      column += size == 7 ? 6 : size;
    }
    Eigen::VectorXd::Map(residuals, matrix.rows()) =
        Eigen::VectorXd::Map(prior_.vector.data(), matrix.rows()) + matrix.lazyProduct(difference);
    return true;
  }

 private:
  using Jet = ceres::Jet<double, 7>;

  // log(origin⁻¹ pose), by a series that suits the small turns of a window.
  static Eigen::Vector<Jet, 6> pose_difference(const double* pose, const double* origin) {
    Eigen::Vector<Jet, 7> x;
    for (int c = 0; c < 7; ++c) x[c] = Jet(pose[c], c);
    const Eigen::Quaternion<Jet> back = Eigen::Quaterniond(origin + 3).conjugate().cast<Jet>();
    const Eigen::Vector3<Jet> turn = rotation_vector<Jet>(back * Eigen::Quaternion<Jet>(&x[3]));
    const Eigen::Vector3<Jet> shift = back * Eigen::Vector3<Jet>(x.head<3>() - Eigen::Vector3d(origin));
    const Eigen::Vector3<Jet> crossed = turn.cross(shift);
    return (Eigen::Vector<Jet, 6>() << shift - 0.5 * crossed + turn.cross(crossed) / 12.0, turn).finished();
  }

  Prior prior_;
};

}  // namespace lsq::bench
