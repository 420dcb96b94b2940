#include "apps/trajectory_error.hpp"

#include <algorithm>
#include <optional>

#include "apps/rotation.hpp"
#include "base/error.hpp"

namespace lsq {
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

TrajectoryError trajectory_error(const Trajectory& estimate, const Trajectory& truth) {
  std::vector<std::pair<Eigen::Vector3d, Eigen::Vector3d>> pairs;
  Eigen::Vector3d from = Eigen::Vector3d::Zero(), to = from;
  for (const auto& [time, pose] : estimate) {
    const std::optional<Eigen::Vector3d> position = position_at(truth, time);
    if (!position) continue;
    pairs.emplace_back(pose.data(), *position);
    from += pairs.back().first;
    to += *position;
  }
  require(!pairs.empty(), "the ground truth covers none of the frames' times");
  const auto count = static_cast<double>(pairs.size());
  Eigen::Matrix3d moments = Eigen::Matrix3d::Zero();
  for (auto& [ours, theirs] : pairs) {
    ours -= from / count;
    theirs -= to / count;
    moments += theirs * ours.transpose();
  }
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
