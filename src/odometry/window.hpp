// The last few frames and their landmarks, as a problem like any other.
//
// Nothing says where the world's origin is, nor its heading, so the prior has no information on them. A factor holds
// the oldest frame in those directions during a solve, and is taken away before that frame is marginalized.
#pragma once

#include <optional>

#include "odometry/rig.hpp"
#include "solve/marginalization/marginalizer.hpp"
#include "solve/solver.hpp"

namespace lsq::odometry {

struct BodyState {
  int64_t time = 0;
  Pose pose;  // world_T_body
  Vector3d velocity = Vector3d::Zero();
  Vector6d biases = Vector6d::Zero();
};

class Window {
 public:
  // The ids of the sets. include/lsqkit/odometry.h promises those of the variables.
  enum Variables : int64_t { kPoses, kLandmarks, kMotions };
  enum Factors : int64_t { kSightings, kGauge, kImu, kStart };

  struct Frame {
    int64_t time;
    int32_t pose, motion = -1;
    int32_t imu_factor = -1;  // from the frame before
    Vector6d integrated_biases = Vector6d::Zero();
  };

  // The landmark of a feature track.
  struct Track {
    int64_t id;
    bool followed;       // else the id has gone on to another landmark
    uint8_t misses;      // keyframes in a row whose sightings did not fit
    Pixels at_keyframe;  // where it was last seen in one
  };

  // `problem` is empty. It, the rig and the samples must outlive the window.
  Window(Problem& problem, const Rig& rig, Loss loss, const std::vector<ImuSample>& samples);

  std::span<const Frame> frames() const { return frames_; }
  BodyState state(const Frame& frame) const;
  Vector3d gravity() const { return {0, 0, -rig_.gravity}; }

  // Returns whether the IMU left a hole since the frame before.
  bool add_frame(const BodyState& state);
  void drop_newest_frame();

  const Places& landmarks() const { return problem_.variables(kLandmarks).places(); }
  Vector3d point(int32_t landmark) const {
    return Vector3d(&problem_.variables(kLandmarks).values()[size_t{3} * landmark]);
  }
  Track& track(int32_t landmark) { return tracks_[landmark]; }
  size_t count_sightings(int32_t landmark) const;

  // Both are seen from the newest frame. `share` is of the sighting's weight.
  void add_landmark(int64_t id, const Vector3d& point, const Pixels& pixels, double share = 1);
  void add_sighting(int32_t landmark, const Pixels& pixels, double share = 1);
  void remove_landmark(int32_t landmark);

  const Report& solve(const Options& options);
  Report described_report(const Options& options) const { return solver_.described_report(options); }

  // Removes the sightings that are off by more than this many standard deviations, and returns their number.
  size_t remove_outliers(double gate);

  // With all landmarks that it sees.
  void marginalize_oldest_frame(const Options& options);

  // Moves the origin by `shift`.
  void recentre(const Vector3d& shift);

 private:
  struct Survivor {
    int64_t id;
    Vector3d point;
    Pixels pixels;
  };

  template <class Body>
  void for_each_sighting(const Body& body) const;
  bool integrate_up_to(size_t frame);
  void hold_gauge();

  Problem& problem_;
  const Rig& rig_;
  const std::vector<ImuSample>& samples_;
  Solver solver_{problem_};
  Marginalizer marginalizer_{problem_};
  std::vector<Frame> frames_;  // the oldest first
  std::vector<Track> tracks_;  // per landmark
  int32_t gauge_factor_ = -1;

  // Scratch.
  std::vector<Member> leaving_;
  std::vector<int32_t> outliers_;
  std::vector<uint8_t> marks_;
  std::vector<Survivor> survivors_;
  std::vector<Pose> cameras_;
};

}  // namespace lsq::odometry
