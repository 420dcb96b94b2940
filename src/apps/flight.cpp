#include "apps/flight.hpp"

#include <optional>

#include "apps/random.hpp"
#include "base/error.hpp"
#include "base/geometry.hpp"

namespace lsq {
namespace {

using namespace geometry;

constexpr int64_t kSampleInterval = 5'000'000, kSamplesPerFrame = 10;
constexpr double kStereoFocal = 450, kWidth = 752, kHeight = 480, kBaseline = 0.11;
constexpr double kGravity = 9.81;
constexpr double kGyroNoise = 2e-4, kGyroWalk = 2e-5, kAccelNoise = 2e-3, kAccelWalk = 3e-3;
constexpr double kHalfRoom[] = {6, 6, 2.5};

class Simulation {
 public:
  explicit Simulation(const FlightSettings& settings)
      : settings_(settings), random_(static_cast<uint64_t>(settings.seed)) {
    for (double& phase : phases_) phase = random_.uniform(0, 2 * std::numbers::pi);
    biases_.head<3>() = 0.02 * normal();
    biases_.tail<3>() = 0.05 * normal();
  }

  Flight run() {
    const std::array<double, 7> mounting = body_T_camera_.numbers();
    flight_.sequence.calibration = {{"fx", {kStereoFocal}},
                                    {"fy", {kStereoFocal}},
                                    {"cx", {kWidth / 2}},
                                    {"cy", {kHeight / 2}},
                                    {"baseline", {kBaseline}},
                                    {"body_T_camera", {mounting.begin(), mounting.end()}},
                                    {"pixel_sigma", {std::max(settings_.pixel_noise, 0.01)}}};
    if (!settings_.no_imu) {
      flight_.sequence.calibration.insert(flight_.sequence.calibration.end(), {{"gravity", {kGravity}},
                                                                               {"gyro_noise", {kGyroNoise}},
                                                                               {"gyro_walk", {kGyroWalk}},
                                                                               {"accel_noise", {kAccelNoise}},
                                                                               {"accel_walk", {kAccelWalk}}});
    }
    for (int64_t time = 0; 1e-9 * static_cast<double>(time) <= settings_.seconds; time += kSampleInterval) {
      add_sample(time);
      if (time % (kSamplesPerFrame * kSampleInterval) == 0) add_frame(time);
    }
    return std::move(flight_);
  }

 private:
  struct Landmark {
    int64_t id;
    Vector3d point;
  };

  Vector3d normal() { return {random_.normal(), random_.normal(), random_.normal()}; }

  // After a rest, the clock of the path speeds up smoothly.
  Pose pose_at(double seconds) const {
    const double moving = std::max(seconds - settings_.rest, 0.0);
    const double clock = settings_.rest > 0 ? moving - std::tanh(moving) : seconds;
    const auto wave = [&](size_t i, double amplitude, double rate) {
      return amplitude * std::sin(rate * clock + phases_[i]);
    };
    return {{wave(0, 3, 0.45), wave(1, 3, 0.62), wave(2, 1, 0.9)},
            exp_rotation({0, 0, wave(3, 2, 0.3)}) * exp_rotation({wave(4, 0.25, 1.3), wave(5, 0.2, 1.1), 0})};
  }

  void add_sample(int64_t time) {
    constexpr double kStep = 1e-3;  // of the central differences
    const double seconds = 1e-9 * static_cast<double>(time);
    const Pose before = pose_at(seconds - kStep), now = pose_at(seconds), after = pose_at(seconds + kStep);
    const Vector3d acceleration = (before.translation - 2 * now.translation + after.translation) / (kStep * kStep);
    const double root = std::sqrt(1e-9 * kSampleInterval);
    Vector6d sample;
    sample.head<3>() =
        log_rotation(before.rotation.conjugate() * after.rotation) / (2 * kStep) + kGyroNoise / root * normal();
    sample.tail<3>() =
        now.rotation.conjugate() * (acceleration + kGravity * Vector3d::UnitZ()) + kAccelNoise / root * normal();
    sample += biases_;
    biases_.head<3>() += kGyroWalk * root * normal();
    biases_.tail<3>() += kAccelWalk * root * normal();
    if (settings_.no_imu) return;
    flight_.sequence.imu_times.push_back(time);
    flight_.sequence.imu.insert(flight_.sequence.imu.end(), sample.begin(), sample.end());
  }

  static std::optional<Eigen::Vector4d> project(const Vector3d& local) {
    const double u = kStereoFocal * local.x() / local.z() + kWidth / 2,
                 v = kStereoFocal * local.y() / local.z() + kHeight / 2;
    const double right = u - kStereoFocal * kBaseline / local.z();
    if (!(local.z() > 0 && right >= 0 && u <= kWidth && v >= 0 && v <= kHeight)) return std::nullopt;
    return Eigen::Vector4d(u, v, right, v);
  }

  // Where the ray of some pixel meets a wall.
  Vector3d point_in_view(const Pose& camera) {
    const Vector3d ray = camera.rotation * Vector3d{random_.uniform(-0.5, 0.5) * kWidth,
                                                    random_.uniform(-0.5, 0.5) * kHeight, kStereoFocal};
    double length = std::numeric_limits<double>::infinity();
    for (Eigen::Index c = 0; c < 3; ++c)
      length = std::min(length, (std::copysign(kHalfRoom[c], ray[c]) - camera.translation[c]) / ray[c]);
    return camera.translation + length * ray;
  }

  void add_frame(int64_t time) {
    constexpr double kLossRate = 0.02, kLargestOutlier = 50;
    const Pose body = pose_at(1e-9 * static_cast<double>(time));
    const Pose camera = body * body_T_camera_;
    flight_.truth.push_back({time, body.numbers()});
    std::erase_if(landmarks_, [&](const Landmark& one) {
      return random_.uniform(0, 1) < kLossRate || !project(camera.inverse() * one.point);
    });
    while (std::ssize(landmarks_) < settings_.tracks) {
      const Vector3d point = point_in_view(camera);
      if (project(camera.inverse() * point)) landmarks_.push_back({next_id_++, point});
    }
    Sequence& sequence = flight_.sequence;
    for (const auto& [id, point] : landmarks_) {
      Eigen::Vector4d pixels = project(camera.inverse() * point).value();
      if (random_.uniform(0, 1) < settings_.outliers) {  // a false match, which is on the same row in both images
        const Vector3d shift{random_.uniform(-1, 1), random_.uniform(-1, 1), random_.uniform(-0.1, 0.1)};
        pixels += kLargestOutlier * Eigen::Vector4d(shift.x(), shift.y(), shift.x() + shift.z(), shift.y());
      }
      sequence.landmarks.push_back(id);
      for (const double pixel : pixels)
        sequence.pixels.push_back(std::round(1e4 * (pixel + settings_.pixel_noise * random_.normal())) / 1e4);
    }
    sequence.frame_times.push_back(time);
    sequence.first_sightings.push_back(sequence.landmarks.size());
  }

  FlightSettings settings_;
  Random random_;
  Pose body_T_camera_{{0.1, 0.05, 0}, {0.5, -0.5, 0.5, -0.5}};  // it looks along the body's x axis
  std::array<double, 6> phases_{};
  Vector6d biases_;
  std::vector<Landmark> landmarks_;
  int64_t next_id_ = 0;
  Flight flight_;
};

}  // namespace

Flight generate_flight(const FlightSettings& settings) {
  require(settings.seconds >= 0 && settings.seconds <= 1e5, "a flight lasts from 0 to 100000 seconds, not {}",
          settings.seconds);
  require(settings.tracks >= 1 && settings.tracks <= 10000, "a frame has from 1 to 10000 tracks, not {}",
          settings.tracks);
  require(settings.pixel_noise >= 0 && settings.pixel_noise <= 100, "the pixel noise must be from 0 to 100, not {}",
          settings.pixel_noise);
  require(settings.outliers >= 0 && settings.outliers <= 1, "the share of outliers must be from 0 to 1, not {}",
          settings.outliers);
  require(settings.rest >= 0, "the rest cannot last {} seconds", settings.rest);
  return Simulation(settings).run();
}

}  // namespace lsq
