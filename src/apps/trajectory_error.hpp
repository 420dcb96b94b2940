#pragma once

#include <vector>

#include "formats/trajectory.hpp"

namespace lsq {

struct TrajectoryError {
  double position;                      // the root mean square, after the rigid motion that makes it least
  size_t frames;                        // that were scored
  std::vector<double> estimate, truth;  // their positions, both in the frame of the truth
};

// The truth is interpolated between poses that are close in time. Frames that it does not cover are not scored.
TrajectoryError trajectory_error(const Trajectory& estimate, const Trajectory& truth);

}  // namespace lsq
