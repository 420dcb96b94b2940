// BAL's camera model for Ceres's automatic derivatives.
#pragma once

#include <ceres/ceres.h>
#include <ceres/rotation.h>

#include "formats/bal.hpp"

namespace lsq::bench {

struct Reprojection {
  double u, v;

  template <class T>
  bool operator()(const T* camera, const T* point, T* residual) const {
    T local[3];
    ceres::AngleAxisRotatePoint(camera, point, local);
    const T scale = -1.0 / (local[2] + camera[5]);
    const T x = (local[0] + camera[3]) * scale;
    const T y = (local[1] + camera[4]) * scale;
    const T radius2 = x * x + y * y;
    const T gain = camera[6] * (1.0 + radius2 * (camera[7] + radius2 * camera[8]));
    residual[0] = gain * x - u;
    residual[1] = gain * y - v;
    return true;
  }
};

inline void add_observations(BalScene& scene, ceres::Problem& problem) {
  for (size_t i = 0; i < scene.indices.size(); i += 2) {
    problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<Reprojection, 2, 9, 3>(new Reprojection{scene.pixels[i], scene.pixels[i + 1]}),
        nullptr, &scene.cameras[size_t{9} * scene.indices[i]], &scene.points[size_t{3} * scene.indices[i + 1]]);
  }
}

}  // namespace lsq::bench
