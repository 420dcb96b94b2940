#include "apps/odometry_run.hpp"

#include <algorithm>
#include <optional>

#include "apps/rotation.hpp"

namespace lsq {

using namespace client;

namespace {

std::optional<Eigen::Vector3d> position_at(const Trajectory& truth, int64_t time) {
  constexpr int64_t kSameTime = 1'000'000, kLongestInterval = 250'000'000;
  const auto after = std::ranges::lower_bound(truth, time - kSameTime, {}, &TimedPose::time);
  if (after == truth.end()) return std::nullopt;
  const Eigen::Vector3d position(after->pose.data());
  if (after->time <= time + kSameTime) return position;
  if (after == truth.begin() || after->time - after[-1].time > kLongestInterval) return std::nullopt;
  const double back = static_cast<double>(after->time - time) / static_cast<double>(after->time - after[-1].time);
  return position + back * (Eigen::Vector3d(after[-1].pose.data()) - position);
}

}  // namespace

OdometryRun::OdometryRun(const Sequence& sequence, const lsq_options* options)
    : sequence_(sequence), odometry_(make<lsq_odometry>(lsq_odometry_new, options)) {
  for (const auto& [name, values, source] : sequence.calibration) {
    if (sequence.imu_times.empty() && (name.starts_with("gyro_") || name.starts_with("accel_"))) continue;
    try {
      check(lsq_odometry_set(handle(), name.c_str(), static_cast<int32_t>(values.size()), values.data()));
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
  check(lsq_odometry_get(handle(), "pose", 7, result.pose.data()));
  trajectory_.push_back(result);
  return true;
}

TrajectoryError trajectory_error(const Trajectory& estimate, const Trajectory& truth) {
  std::vector<std::pair<Eigen::Vector3d, Eigen::Vector3d>> pairs;
  Eigen::Vector3d from = Eigen::Vector3d::Zero(), to = from;
  for (const auto& [time, pose] : estimate) {
    const std::optional<Eigen::Vector3d> position = position_at(truth, time);
    if (!position) continue;
    from += pairs.emplace_back(pose.data(), *position).first;
    to += *position;
  }
  require(!pairs.empty(), "the ground truth covers none of the frames' times");
  const auto count = static_cast<double>(pairs.size());
  Eigen::Matrix3d moments = Eigen::Matrix3d::Zero();
  for (auto& [ours, theirs] : pairs) moments += (theirs -= to / count) * (ours -= from / count).transpose();
  const Eigen::Matrix3d rotation = nearest_rotation(moments);
  TrajectoryError error{0, pairs.size()};
  for (const auto& [ours, theirs] : pairs) {
    error.position += (rotation * ours - theirs).squaredNorm();
    for (const double value : Eigen::Vector3d(rotation * ours + to / count)) error.estimate.push_back(value);
    for (const double value : Eigen::Vector3d(theirs + to / count)) error.truth.push_back(value);
  }
  error.position = std::sqrt(error.position / count);
  return error;
}

}  // namespace lsq
