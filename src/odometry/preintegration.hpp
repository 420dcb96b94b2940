// The samples of an IMU between two times, summed into one measurement for the model imu_between. The signals are
// taken as linear between samples, and each stretch is integrated at its midpoint.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/geometry.hpp"

namespace lsq::odometry {

using namespace geometry;

struct ImuSample {
  int64_t time;     // in nanoseconds
  Vector6d values;  // angular velocity, specific force
};

// Densities, per √Hz.
struct ImuNoise {
  double gyro, gyro_walk, accel, accel_walk;
};

// Times are refused beyond this, so that no difference overflows.
inline constexpr int64_t kLatestTime = INT64_MAX / 2;

void check_time(int64_t time);
inline double seconds_between(int64_t start, int64_t end) { return 1e-9 * static_cast<double>(end - start); }

// Appends to `samples`, or refuses times that do not ascend and values that are not finite, and changes nothing.
template <class S>
void append_samples(std::vector<ImuSample>& samples, size_t count, const int64_t* times, const S* values);

// A moving rig shakes, so its samples scatter far more than a data sheet says. Raises the densities of white noise to
// the scatter of the second before `time`.
ImuNoise with_vibration(ImuNoise noise, std::span<const ImuSample> samples, int64_t time);

class Preintegration {
 public:
  static constexpr size_t kDataSize = 62;

  // Samples that are further apart say next to nothing about the time between them.
  static constexpr double kLongestInterval = 0.1;

  // There is at least one sample. The first and the last hold for the time before and after.
  Preintegration(std::span<const ImuSample> samples, int64_t start, int64_t end, const Vector6d& biases,
                 const ImuNoise& noise);

  bool has_hole() const { return has_hole_; }
  std::array<double, kDataSize> data() const;
  Eigen::Matrix<double, 15, 15> information() const;

  // Moves a state from the start to the end.
  void advance(const Vector3d& gravity, Pose& world_T_body, Vector3d& velocity) const;

 private:
  void add(double seconds, const Vector6d& values, bool in_hole);

  Vector6d biases_;
  ImuNoise noise_;
  double seconds_;
  bool has_hole_ = false;
  Quaterniond turn_ = Quaterniond::Identity();
  Vector3d velocity_ = Vector3d::Zero(), position_ = Vector3d::Zero();

  // Of the errors of those three, in that order.
  Eigen::Matrix<double, 9, 6, Eigen::RowMajor> by_biases_ = decltype(by_biases_)::Zero();
  Eigen::Matrix<double, 9, 9> covariance_ = decltype(covariance_)::Zero();
};

}  // namespace lsq::odometry
