// Poses over time, in the format of the TUM RGB-D benchmark: a line "seconds tx ty tz qx qy qz qw" each.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace lsq {

struct TimedPose {
  int64_t time;  // in nanoseconds
  std::array<double, 7> pose;
};

using Trajectory = std::vector<TimedPose>;

// Sorted by time, which is read to about a microsecond.
Trajectory read_trajectory(const std::string& path);

void write_trajectory(const Trajectory& trajectory, const std::string& path);

}  // namespace lsq
