// Odometry over the feature tracks of a stereo pair, with or without an IMU. Each frame is
//
//     predicted → tracked → solved with the window → cleared of outliers
//
// A *keyframe* then starts landmarks for its new tracks, and pushes the oldest one out of the window. Any other frame
// is dropped when the next comes.
#pragma once

#include "odometry/tracker.hpp"
#include "odometry/window.hpp"

namespace lsq::odometry {

class Estimator {
 public:
  // `problem` is empty, and becomes the window.
  Estimator(Problem& problem, Options options);

  // Until the first frame.
  void set(std::string_view name, std::span<const double> values);
  void set_loss(Loss loss);

  template <class S>
  void push_imu(size_t count, const int64_t* times, const S* values) {
    append_samples(samples_, count, times, values);
  }

  // Bad input changes nothing. After any other failure, all later frames are refused.
  template <class S>
  void push_frame(int64_t time, size_t count, const int64_t* ids, const S* pixels) {
    sightings_.clear();
    for (size_t i = 0; i < count; ++i)
      std::copy_n(pixels + 4 * i, 4, sightings_.emplace_back(Sighting{.id = ids[i]}).pixels.data());
    take_frame(time);
  }

  // By the names of include/lsqkit/odometry.h. It lasts until the next call.
  std::span<const double> get(std::string_view name) const;

  Report report() const;  // of the newest frame

 private:
  struct Counts {
    double frames = 0, keyframes = 0, lost_frames = 0, imu_holes = 0, outliers = 0, iterations = 0;
    double tracked = 0;  // of the newest frame
    double solve_seconds = 0, marginalization_seconds = 0;
  };

  void require_no_frames(std::string_view what) const;
  void check_frame(int64_t time);
  void take_frame(int64_t time);
  BodyState first_state(int64_t time) const;
  BodyState predict(int64_t time) const;
  void find_landmarks();
  bool needs_keyframe(int64_t time);
  void solve(const BodyState& start);
  void start_landmarks();
  void slide();

  Problem& problem_;
  Options options_;
  Rig rig_;
  Loss loss_;
  std::vector<ImuSample> samples_;  // from just before the oldest frame
  std::unique_ptr<Window> window_;
  std::unique_ptr<Tracker> tracker_;
  bool broken_ = false;

  BodyState state_;                        // of the newest frame, in the window's coordinates
  Vector3d turn_rate_ = Vector3d::Zero();  // in the body's frame
  Vector3d origin_ = Vector3d::Zero();     // of those coordinates
  bool is_keyframe_ = false;
  size_t keyframe_sightings_ = 0;  // of the last one
  Counts counts_;

  std::vector<Sighting> sightings_;  // of the newest frame, by id
  std::vector<double> flows_;
  mutable std::array<double, 7> answer_{};
};

}  // namespace lsq::odometry
