#include "odometry/preintegration.hpp"

#include "support/formulas.hpp"

namespace lsq::testing {
namespace {

using Eigen::AngleAxisd;
using Eigen::Vector3d;

constexpr int64_t kSecond = 1'000'000'000;
constexpr std::array kNoise{2e-3, 1e-4, 2e-2, 1e-3};

// A body that tumbles about two axes along a helix, with its derivatives in closed form.
struct Tumble {
  explicit Tumble(int64_t time) {
    const double t = 1e-9 * static_cast<double>(time), c = std::cos(2 * t), s = std::sin(2 * t);
    const AngleAxisd yaw(1.5 * t, Vector3d::UnitZ()), roll(0.3 + t * t, Vector3d::UnitX());
    const Eigen::Quaterniond rotation = yaw * roll;
    const Vector3d rate = roll.inverse() * Vector3d(0, 0, 1.5) + Vector3d(2 * t, 0, 0);
    const Vector3d force = rotation.conjugate() * Vector3d(-4 * c, -4 * s, 9.81);
    pose = {c, s, t, rotation.x(), rotation.y(), rotation.z(), rotation.w()};
    motion = {-2 * s, 2 * c, 1, 0.01, -0.02, 0.03, 0.1, 0.2, -0.1};
    for (int i = 0; i < 6; ++i) sample.push_back((i < 3 ? rate[i] : force[i - 3]) + motion[3 + i]);
  }
  Vector pose, motion, sample;
};

struct Recording {
  explicit Recording(int64_t rate) {
    for (int64_t i = 0; i <= rate; ++i) {
      const Tumble state(times.emplace_back(i * kSecond / rate));
      samples.insert(samples.end(), state.sample.begin(), state.sample.end());
    }
  }

  // The factor between two times that are not those of samples, at the true states.
  TestProblem factor(double bias_error = 0, bool weighted = false) const {
    constexpr int64_t kStart = 101'234'567, kEnd = 803'456'789;
    const Tumble a(kStart), b(kEnd);
    Vector biases(a.motion.begin() + 3, a.motion.end()), data(62), information(225);
    for (double& bias : biases) bias += bias_error;
    check(lsq_imu_preintegrate(std::ssize(times), times.data(), samples.data(), kStart, kEnd, biases.data(),
                               kNoise.data(), 62, data.data(), information.data()));
    TestProblem problem =
        one_set(make<lsq_model>(lsq_model_builtin, "imu_between").get(), {a.pose, a.motion, b.pose, b.motion}, data);
    if (weighted) check(lsq_problem_set_information(problem.get(), 0, 0, 1, information.data()));
    return problem;
  }
  double error(double bias_error = 0) const { return std::sqrt(2 * factor(bias_error).cost()); }

  // White noise of the densities in kNoise.
  void shake(Random& random) {
    const double per_density = std::sqrt(static_cast<double>(times.size() - 1));
    for (size_t i = 0; i < samples.size(); ++i) samples[i] += kNoise[i % 6 / 3 * 2] * per_density * random.normal();
  }

  std::vector<int64_t> times;
  Vector samples;
};

}  // namespace

TEST_CASE("preintegration meets the true motion to second order in the sampling interval") {
  CHECK(Recording(200).error() < 1e-4);
  CHECK(relative_error(Recording(200).error() / Recording(800).error(), 16) < 0.05);
  check_derivatives(Recording(200).factor(0.01));
}

TEST_CASE("the IMU factor corrects for other biases to first order") {
  const Recording recording(20'000);
  CHECK(recording.error(0.01) < 5e-4);
  CHECK(relative_error(recording.error(0.01) / recording.error(0.0025), 16) < 0.05);
}

TEST_CASE("the IMU factor's information whitens simulated noise") {
  constexpr int kRuns = 600;
  Random random(1);
  const Recording clean(200);
  Eigen::Matrix<double, 9, 9> moments = decltype(moments)::Zero();
  for (int run = 0; run < kRuns; ++run) {
    Recording noisy = clean;
    noisy.shake(random);
    const Eigen::Matrix<double, 9, 1> whitened(noisy.factor(0, true).residuals().data());
    moments += whitened * whitened.transpose() / kRuns;
  }
  moments.diagonal().array() -= 1;
  CHECK(moments.cwiseAbs().maxCoeff() < 4 * std::sqrt(2.0 / kRuns));
}

TEST_CASE("vibration raises the noise densities to the samples' scatter, and smooth motion does not") {
  const auto densities = [](const Recording& recording) {
    std::vector<odometry::ImuSample> samples;
    odometry::append_samples(samples, recording.times.size(), recording.times.data(), recording.samples.data());
    return odometry::with_vibration({1e-4, 1, 1e-3, 1}, samples, kSecond);
  };
  Recording recording(1000);
  CHECK(densities(recording).gyro == 1e-4);
  CHECK(densities(recording).accel == 1e-3);
  Random random(2);
  recording.shake(random);
  CHECK(relative_error(densities(recording).gyro, kNoise[0]) < 0.06);
  CHECK(relative_error(densities(recording).accel, kNoise[2]) < 0.06);
}

TEST_CASE("preintegration refuses bad samples and spans") {
  Recording recording(10);
  Vector biases(6), data(62), information(225);
  const auto attempt = [&](int64_t count, int64_t start, int64_t end, std::array<double, 4> noise = kNoise) {
    return refusal(lsq_imu_preintegrate(count, recording.times.data(), recording.samples.data(), start, end,
                                        biases.data(), noise.data(), 62, data.data(), information.data()));
  };
  CHECK_THAT(attempt(0, 0, 5), has("count is 0"));
  CHECK_THAT(attempt(11, 5, 5), has("end"));
  CHECK_THAT(attempt(11, 0, INT64_MAX), has("beyond"));
  CHECK_THAT(attempt(11, 0, 5, {1, 0, 1, 1}), has("noise"));
  recording.samples[20] = NAN;
  CHECK_THAT(attempt(11, 0, 5), has("sample 3: entry 2"));
  recording.times[2] = recording.times[1];
  CHECK_THAT(attempt(11, 0, 5), has("sample 2"));
}

}  // namespace lsq::testing
