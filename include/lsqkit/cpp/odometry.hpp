// The estimator of lsqkit/odometry.h.
#ifndef LSQKIT_CPP_ODOMETRY_HPP
#define LSQKIT_CPP_ODOMETRY_HPP

#include <array>
#include <lsqkit/cpp/evaluate.hpp>
#include <lsqkit/cpp/rows.hpp>

namespace lsqkit {

class Odometry {
 public:
  explicit Odometry(const Options& options = {})
      : handle_(detail::make<lsq_odometry>(lsq_odometry_new, options.make_handle().get())) {}
  lsq_odometry* handle() const { return handle_.get(); }

  void set(const char* name, const Rows<double>& values) {
    check(lsq_odometry_set_numbers(handle(), name, static_cast<int32_t>(values.size()), values.data()));
  }
  void set_loss(const std::string& name, double scale = 1) {
    check(lsq_odometry_set_loss(handle(), name.c_str(), scale));
  }
  void push_imu(const Rows<int64_t>& times, const Rows<double>& samples) {
    check(lsq_odometry_push_imu(handle(), samples.count(6, "samples", times.count(1, "times")), times.data(),
                                samples.data()));
  }
  void push_frame(int64_t time, const Rows<int64_t>& landmarks, const Rows<double>& pixels) {
    const int64_t count = pixels.count(4, "pixels", landmarks.count(1, "landmarks"));
    check(lsq_odometry_push_frame(handle(), time, count, landmarks.data(), pixels.data()));
  }

  template <int32_t Size = 1>
  std::array<double, Size> get(const char* name) const {
    std::array<double, Size> values{};
    check(lsq_odometry_get_numbers(handle(), name, Size, values.data()));
    return values;
  }
  std::array<double, 7> pose() const { return get<7>("pose"); }

  // Of the newest frame's solve.
  Report report() const { return Report(detail::make<lsq_report>(lsq_odometry_copy_report, handle())); }

  // The window, which belongs to this object.
  ProblemView problem() const {
    return ProblemView(detail::get<const lsq_problem*>(lsq_odometry_get_problem, handle()));
  }

 private:
  Owned<lsq_odometry> handle_;
};

}  // namespace lsqkit

#endif
