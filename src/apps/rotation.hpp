#pragma once

#include <Eigen/Core>

namespace lsq {

// In the Frobenius norm.
Eigen::Matrix3d nearest_rotation(const Eigen::Matrix3d& matrix);

}  // namespace lsq
