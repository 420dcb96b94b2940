#include "apps/odometry_run.hpp"

#include <algorithm>

#include "apps/library_error.hpp"

namespace lsq {

OdometryRun::OdometryRun(const Sequence& sequence, const lsqkit::Options& options)
    : sequence_(sequence), odometry_(options) {
  for (const auto& [name, values, source] : sequence.calibration) {
    if (sequence.imu_times.empty() && (name.starts_with("gyro_") || name.starts_with("accel_"))) continue;
    try {
      odometry_.set(name.c_str(), values);
    } catch (const lsqkit::Error& error) {
      fail_with_context(error, source + ": ");
    }
  }
}

bool OdometryRun::next_frame() {
  const size_t frame = trajectory_.size();
  if (frame == sequence_.frame_times.size()) return false;
  TimedPose result{sequence_.frame_times[frame]};

  // The samples up to the first one at or after the frame.
  const std::vector<int64_t>& times = sequence_.imu_times;
  const size_t end = std::min<size_t>(std::ranges::lower_bound(times, result.time) - times.begin() + 1, times.size());
  const size_t samples = end - next_sample_;
  odometry_.push_imu({times.data() + next_sample_, samples}, {sequence_.imu.data() + 6 * next_sample_, 6 * samples});
  next_sample_ = end;

  const size_t first = sequence_.first_sightings[frame];
  const size_t sightings = sequence_.first_sightings[frame + 1] - first;
  odometry_.push_frame(result.time, {sequence_.landmarks.data() + first, sightings},
                       {sequence_.pixels.data() + 4 * first, 4 * sightings});
  result.pose = odometry_.pose();
  trajectory_.push_back(result);
  return true;
}

}  // namespace lsq
