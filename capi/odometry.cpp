#include "handles.hpp"
#include "model/builtin/builtin.hpp"
#include "odometry/estimator.hpp"

using namespace lsq;
using namespace lsq::capi;
using namespace lsq::odometry;

struct lsq_odometry {
  explicit lsq_odometry(const Options& options) : estimator(window.problem, options) {}

  lsq_problem window;
  Estimator estimator;
};

namespace {

Estimator& edit_estimator(lsq_odometry* handle) {
  edit(&given(handle, "odometry")->window);
  return handle->estimator;
}

template <class S>
lsq_status set(const char* function, lsq_odometry* handle, const char* name, int32_t size, const S* values) {
  return guard(function, [&] {
    const size_t count = in_range(size, 0, kMaxDimension, "size");
    edit_estimator(handle).set(given(name, "name"),
                               std::vector<double>(given(values, count, "values"), values + count));
  });
}

template <class S>
lsq_status push_imu(const char* function, lsq_odometry* handle, int64_t count, const int64_t* times, const S* samples) {
  return guard(function, [&] {
    const size_t length = checked_count(count);
    edit_estimator(handle).push_imu(length, given(times, length, "times"), given(samples, length, "samples"));
  });
}

template <class S>
lsq_status push_frame(const char* function, lsq_odometry* handle, int64_t time, int64_t count, const int64_t* landmarks,
                      const S* pixels) {
  return guard(function, [&] {
    Estimator& estimator = edit_estimator(handle);
    const size_t length = checked_count(count);
    const Running running(&handle->window);
    estimator.push_frame(time, length, given(landmarks, length, "landmarks"), given(pixels, length, "pixels"));
  });
}

template <class S>
lsq_status get_state(const char* function, const lsq_odometry* handle, const char* name, int32_t size, S* values) {
  return guard(function, [&] {
    const std::span<const double> answer = given(handle, "odometry")->estimator.get(given(name, "name"));
    require_length(size, answer.size(), "size", name);
    std::ranges::copy(answer, given(values, "values"));
  });
}

template <class S>
lsq_status preintegrate(const char* function, int64_t count, const int64_t* times, const S* samples, int64_t start,
                        int64_t end, const S* biases, const S* noise, int32_t data_size, S* data, S* information) {
  return guard(function, [&] {
    std::vector<ImuSample> checked;
    append_samples(checked, in_range(count, 1, kMaxMembers, "count"), given(times, "times"), given(samples, "samples"));
    check_time(start);
    check_time(end);
    require(end > start, "the end {} is not after the start {}", end, start);
    const Vector6d guess = Eigen::Matrix<S, 6, 1>::Map(given(biases, "biases")).template cast<double>();
    require(guess.allFinite(), "the biases are not finite");
    for (size_t i = 0; i < 4; ++i)
      require(given(noise, "noise")[i] >= kLeastSetting && noise[i] <= kLargestSetting,
              "noise[{}] must be from 1e-12 to 1e12, not {}", i, noise[i]);
    const Preintegration sum(checked, start, end, guess, {noise[0], noise[1], noise[2], noise[3]});
    require_length(data_size, sum.data().size(), "data_size", "model");
    given(information, "information");
    std::ranges::copy(sum.data(), given(data, "data"));
    const auto matrix = sum.information();
    std::copy_n(matrix.data(), matrix.size(), information);
  });
}

}  // namespace

lsq_status lsq_odometry_new(const lsq_options* options, lsq_odometry** odometry) {
  return guard(__func__, [&] {
    given(odometry, "odometry");
    *odometry = new lsq_odometry(read(options));
  });
}

void lsq_odometry_free(lsq_odometry* odometry) { delete odometry; }

lsq_status lsq_odometry_set_numbers(lsq_odometry* odometry, const char* name, int32_t size, const double* values) {
  return set(__func__, odometry, name, size, values);
}

lsq_status lsq_odometry_set_numbers_f32(lsq_odometry* odometry, const char* name, int32_t size, const float* values) {
  return set(__func__, odometry, name, size, values);
}

lsq_status lsq_odometry_set_loss(lsq_odometry* odometry, const char* name, double scale) {
  return guard(__func__, [&] { edit_estimator(odometry).set_loss({builtin_loss(given(name, "name")), scale}); });
}

lsq_status lsq_odometry_push_imu(lsq_odometry* odometry, int64_t count, const int64_t* times, const double* samples) {
  return push_imu(__func__, odometry, count, times, samples);
}

lsq_status lsq_odometry_push_imu_f32(lsq_odometry* odometry, int64_t count, const int64_t* times,
                                     const float* samples) {
  return push_imu(__func__, odometry, count, times, samples);
}

lsq_status lsq_odometry_push_frame(lsq_odometry* odometry, int64_t time, int64_t count, const int64_t* landmarks,
                                   const double* pixels) {
  return push_frame(__func__, odometry, time, count, landmarks, pixels);
}

lsq_status lsq_odometry_push_frame_f32(lsq_odometry* odometry, int64_t time, int64_t count, const int64_t* landmarks,
                                       const float* pixels) {
  return push_frame(__func__, odometry, time, count, landmarks, pixels);
}

lsq_status lsq_odometry_get_numbers(const lsq_odometry* odometry, const char* name, int32_t size, double* values) {
  return get_state(__func__, odometry, name, size, values);
}

lsq_status lsq_odometry_get_numbers_f32(const lsq_odometry* odometry, const char* name, int32_t size, float* values) {
  return get_state(__func__, odometry, name, size, values);
}

lsq_status lsq_odometry_copy_report(const lsq_odometry* odometry, lsq_report** report) {
  return guard(__func__, [&] {
    given(report, "report");
    *report = new lsq_report{.own = given(odometry, "odometry")->estimator.report()};
  });
}

lsq_status lsq_odometry_get_problem(const lsq_odometry* odometry, const lsq_problem** problem) {
  return guard(__func__, [&] { *given(problem, "problem") = &given(odometry, "odometry")->window; });
}

lsq_status lsq_imu_preintegrate(int64_t count, const int64_t* times, const double* samples, int64_t start, int64_t end,
                                const double* biases, const double* noise, int32_t data_size, double* data,
                                double* information) {
  return preintegrate(__func__, count, times, samples, start, end, biases, noise, data_size, data, information);
}

lsq_status lsq_imu_preintegrate_f32(int64_t count, const int64_t* times, const float* samples, int64_t start,
                                    int64_t end, const float* biases, const float* noise, int32_t data_size,
                                    float* data, float* information) {
  return preintegrate(__func__, count, times, samples, start, end, biases, noise, data_size, data, information);
}
