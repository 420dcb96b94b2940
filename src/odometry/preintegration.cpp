#include "odometry/preintegration.hpp"

#include "base/buffer.hpp"
#include "base/error.hpp"

namespace lsq::odometry {
namespace {

Matrix3d cross_matrix(const Vector3d& v) {
  return (Matrix3d() << 0, -v.z(), v.y(), v.z(), 0, -v.x(), -v.y(), v.x(), 0).finished();
}

// exp(φ + δ) ≈ exp(φ) exp(right_jacobian(φ) δ).
Matrix3d right_jacobian(const Vector3d& phi) {
  const Matrix3d k = cross_matrix(phi);
  return Matrix3d::Identity() - lie::trigonometric(2, phi.squaredNorm()) * k +
         lie::trigonometric(3, phi.squaredNorm()) * k * k;
}

}  // namespace

void check_time(int64_t time) {
  require(time >= -kLatestTime && time <= kLatestTime, "the time {} is beyond ±{} nanoseconds", time, kLatestTime);
}

template <class S>
void append_samples(std::vector<ImuSample>& samples, size_t count, const int64_t* times, const S* values) {
  int64_t previous = samples.empty() ? INT64_MIN : samples.back().time;
  for (size_t i = 0; i < count; ++i) {
    check_time(times[i]);
    require(times[i] > previous, "IMU sample {}: its time {} is not after {}", i, times[i], previous);
    for (size_t c = 0; c < 6; ++c)
      require(std::isfinite(values[6 * i + c]), "IMU sample {}: entry {} is {}", i, c, values[6 * i + c]);
    previous = times[i];
  }
  make_room(samples, samples.size() + count);
  for (size_t i = 0; i < count; ++i)
    samples.push_back({times[i], Eigen::Matrix<S, 6, 1>::Map(values + 6 * i).template cast<double>()});
}

template void append_samples(std::vector<ImuSample>&, size_t, const int64_t*, const float*);
template void append_samples(std::vector<ImuSample>&, size_t, const int64_t*, const double*);

// With white noise of variance σ², a sample is off the line between its neighbours by σ² (1 + α² + (1 − α)²), where α
// says how far along that line it is. The density is σ √interval.
ImuNoise with_vibration(ImuNoise noise, std::span<const ImuSample> samples, int64_t time) {
  constexpr int64_t kSpan = 1'000'000'000;
  const auto first = std::ranges::lower_bound(samples, time - kSpan, {}, &ImuSample::time);
  const auto end = std::ranges::upper_bound(samples, time, {}, &ImuSample::time);
  Vector6d squares = Vector6d::Zero();
  double count = 0;
  for (auto sample = first; end - sample >= 3; ++sample) {
    const double seconds = seconds_between(sample[0].time, sample[2].time);
    if (seconds > Preintegration::kLongestInterval) continue;
    const double along = seconds_between(sample[0].time, sample[1].time) / seconds;
    const Vector6d off = sample[1].values - (1 - along) * sample[0].values - along * sample[2].values;
    squares += off.cwiseAbs2() * (seconds / 2 / (1 + along * along + (1 - along) * (1 - along)));
    ++count;
  }
  if (count == 0) return noise;
  noise.gyro = std::max(noise.gyro, std::sqrt(squares.head<3>().mean() / count));
  noise.accel = std::max(noise.accel, std::sqrt(squares.tail<3>().mean() / count));
  return noise;
}

Preintegration::Preintegration(std::span<const ImuSample> samples, int64_t start, int64_t end, const Vector6d& biases,
                               const ImuNoise& noise)
    : biases_(biases), noise_(noise), seconds_(seconds_between(start, end)) {
  auto next = std::ranges::upper_bound(samples, start, {}, &ImuSample::time);
  for (int64_t time = start; time < end; ++next) {
    const ImuSample& before = next == samples.begin() ? *next : next[-1];
    const ImuSample& after = next == samples.end() ? next[-1] : *next;
    const int64_t stop = next == samples.end() ? end : std::min(end, after.time);
    const double interval = seconds_between(std::min(time, before.time), std::max(stop, after.time));
    const double middle = (seconds_between(before.time, time) + seconds_between(before.time, stop)) / 2;
    add(seconds_between(time, stop), before.values + middle / interval * (after.values - before.values),
        interval > kLongestInterval);
    if (next == samples.end()) break;
    time = stop;
  }
}

void Preintegration::add(double seconds, const Vector6d& values, bool in_hole) {
  const Vector3d phi = seconds * (values - biases_).head<3>();
  const Vector3d force = (values - biases_).tail<3>();
  const Quaterniond half = exp_rotation(phi / 2);
  const Matrix3d halfway = (turn_ * half).toRotationMatrix();
  const Matrix3d half_back = half.conjugate().toRotationMatrix();
  const Matrix3d force_by_turn = -halfway * cross_matrix(force);  // by an error of the turn at the midpoint
  const double half_square = seconds * seconds / 2;

  // The errors after this stretch, from those before it.
  const Matrix3d back = half_back * half_back;
  const Matrix3d push = force_by_turn * half_back;
  const auto propagate = [&](auto& errors) {
    const auto force_error = (push * errors.template topRows<3>()).eval();
    errors.template bottomRows<3>() += seconds * errors.template middleRows<3>(3) + half_square * force_error;
    errors.template middleRows<3>(3) += seconds * force_error;
    errors.template topRows<3>() = (back * errors.template topRows<3>()).eval();
  };
  propagate(by_biases_);
  Eigen::Matrix<double, 3, 6> force_by_biases;
  force_by_biases << -seconds / 2 * force_by_turn * right_jacobian(phi / 2), -halfway;
  by_biases_.topLeftCorner<3, 3>() -= seconds * right_jacobian(phi);
  by_biases_.middleRows<3>(3) += seconds * force_by_biases;
  by_biases_.bottomRows<3>() += half_square * force_by_biases;

  propagate(covariance_);
  covariance_.transposeInPlace();
  propagate(covariance_);
  constexpr double kUnknownGyro = 1, kUnknownAccel = 10;
  const double gyro = std::pow(in_hole ? kUnknownGyro : noise_.gyro, 2) * seconds;
  const double accel = std::pow(in_hole ? kUnknownAccel : noise_.accel, 2) * seconds;
  for (Eigen::Index c = 0; c < 3; ++c) {
    covariance_(c, c) += gyro;
    covariance_(3 + c, 3 + c) += accel;
    covariance_(3 + c, 6 + c) += accel * seconds / 2;
    covariance_(6 + c, 3 + c) += accel * seconds / 2;
    covariance_(6 + c, 6 + c) += accel * seconds * seconds / 3;
  }
  has_hole_ |= in_hole;

  position_ += seconds * velocity_ + half_square * (halfway * force);
  velocity_ += seconds * (halfway * force);
  turn_ = (turn_ * half * half).normalized();
}

std::array<double, Preintegration::kDataSize> Preintegration::data() const {
  std::array<double, kDataSize> data{seconds_};
  double* out = std::copy_n(turn_.coeffs().data(), 4, &data[1]);
  out = std::copy_n(velocity_.data(), 3, out);
  out = std::copy_n(position_.data(), 3, out);
  out = std::copy_n(biases_.data(), 6, out);
  for (Eigen::Index row = 0; row < 9; ++row) out = std::copy_n(&by_biases_(row, 0), row < 3 ? 3 : 6, out);
  return data;
}

Eigen::Matrix<double, 15, 15> Preintegration::information() const {
  Eigen::Matrix<double, 15, 15> information = decltype(information)::Zero();
  auto block = information.topLeftCorner<9, 9>();
  block = (covariance_ + covariance_.transpose()) / 2;
  // Sweeping every pivot of a positive definite matrix leaves the negative of its inverse.
  for (Eigen::Index c = 0; c < 9; ++c) {
    const Vector9d column = block.col(c);
    block -= column * column.transpose() / column[c];
    block.col(c) = column / column[c];
    block.row(c) = column.transpose() / column[c];
    block(c, c) = -1 / column[c];
  }
  block = -block;
  information.diagonal().segment<3>(9).fill(1 / (noise_.gyro_walk * noise_.gyro_walk * seconds_));
  information.diagonal().segment<3>(12).fill(1 / (noise_.accel_walk * noise_.accel_walk * seconds_));
  return information;
}

void Preintegration::advance(const Vector3d& gravity, Pose& world_T_body, Vector3d& velocity) const {
  const Quaterniond rotation = world_T_body.rotation;
  world_T_body = world_T_body * Pose{position_, turn_};
  world_T_body.translation += seconds_ * (velocity + seconds_ / 2 * gravity);
  velocity += seconds_ * gravity + rotation * velocity_;
}

}  // namespace lsq::odometry
