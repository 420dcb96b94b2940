#include "apps/odometry_run.hpp"

#include <algorithm>

namespace lsq {

using namespace client;

OdometryRun::OdometryRun(const Sequence& sequence, const lsq_options* options)
    : sequence_(sequence), odometry_(make<lsq_odometry>(lsq_odometry_new, options)) {
  for (const auto& [name, values, source] : sequence.calibration) {
    if (sequence.imu_times.empty() && (name.starts_with("gyro_") || name.starts_with("accel_"))) continue;
    try {
      check(lsq_odometry_set_numbers(handle(), name.c_str(), static_cast<int32_t>(values.size()), values.data()));
    } catch (const Error& error) {
      fail(error.fault(), "{}: {}", source, error.what());
    }
  }
}

bool OdometryRun::next_frame() {
  const size_t frame = trajectory_.size();
  if (frame == sequence_.frame_times.size()) return false;
  TimedPose result{sequence_.frame_times[frame]};

  const std::vector<int64_t>& times = sequence_.imu_times;
  const size_t end = std::min<size_t>(std::ranges::lower_bound(times, result.time) - times.begin() + 1, times.size());
  check(lsq_odometry_push_imu(handle(), static_cast<int64_t>(end - next_sample_), times.data() + next_sample_,
                              sequence_.imu.data() + 6 * next_sample_));
  next_sample_ = end;

  const size_t first = sequence_.first_sightings[frame];
  check(lsq_odometry_push_frame(handle(), result.time,
                                static_cast<int64_t>(sequence_.first_sightings[frame + 1] - first),
                                sequence_.landmarks.data() + first, sequence_.pixels.data() + 4 * first));
  check(lsq_odometry_get_numbers(handle(), "pose", 7, result.pose.data()));
  trajectory_.push_back(result);
  return true;
}

}  // namespace lsq
