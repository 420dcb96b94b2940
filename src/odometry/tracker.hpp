// Finds the pose of a new frame from landmarks that are held still, and with it the sightings that do not fit.
#pragma once

#include "odometry/rig.hpp"
#include "solve/solver.hpp"

namespace lsq::odometry {

struct Sighting {
  int64_t id;
  Pixels pixels;
  int32_t landmark = -1;              // in the window, if it has one for this id
  Vector3d point = Vector3d::Zero();  // of that landmark
  bool fits = false;
};

class Tracker {
 public:
  // Of the options, those of the arithmetic apply.
  Tracker(const Rig& rig, const Options& options);

  // Refines the predicted pose, and says of each sighting with a landmark whether it fits.
  Pose track(const Pose& predicted, std::span<Sighting> sightings);

 private:
  const Rig& rig_;
  Options options_;
  Problem problem_;
  Solver solver_{problem_};
  int64_t pose_, points_, factors_;
  std::vector<double> errors_;
};

}  // namespace lsq::odometry
