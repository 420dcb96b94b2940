// Plays a recording to the library's odometry, frame by frame.
#pragma once

#include <lsqkit/cpp/odometry.hpp>

#include "formats/sequence.hpp"
#include "formats/trajectory.hpp"

namespace lsq {

class OdometryRun {
 public:
  // The sequence must outlive it. Without IMU samples, the densities in its calibration are passed over.
  OdometryRun(const Sequence& sequence, const lsqkit::Options& options);

  lsqkit::Odometry& estimator() { return odometry_; }
  lsq_odometry* handle() const { return odometry_.handle(); }
  double number(const char* name) const { return odometry_.get(name)[0]; }

  // The pose of each frame, as it was estimated when that frame was the newest.
  const Trajectory& trajectory() const { return trajectory_; }

  // False once all frames are done.
  bool next_frame();

 private:
  const Sequence& sequence_;
  lsqkit::Odometry odometry_;
  size_t next_sample_ = 0;
  Trajectory trajectory_;
};

}  // namespace lsq
