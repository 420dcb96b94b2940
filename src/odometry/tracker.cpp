#include "odometry/tracker.hpp"

#include "model/builtin/builtin.hpp"

namespace lsq::odometry {
namespace {

constexpr size_t kLeastSightings = 6;  // for the pose to say which of them is wrong

// In standard deviations. The gate is wide, since a young landmark has a poor depth.
constexpr double kTrackingScale = 3, kLeastGate = 10;
constexpr double kGateOverMedian = 4;

// A rough pose will do: it sorts out the sightings, and is only a start for the window.
constexpr int kMostTrackingIterations = 30;
constexpr double kTrackingTolerance = 1e-3, kTrackingDamping = 1e-4;

}  // namespace

// A convex loss, since the prediction may be far off.
Tracker::Tracker(const Rig& rig, const Options& options)
    : rig_(rig),
      pose_(static_cast<int64_t>(problem_.add_variables(Manifold::parse("se3"), 1, Pose().numbers().data()))),
      points_(add_empty_variables(problem_, "vector(3)")),
      factors_(rig.add_sightings(problem_, pose_, points_, {builtin_loss("huber"), kTrackingScale * rig.pixel_sigma})) {
  options_.precision = options.precision;
  options_.cpu = options.cpu;
  options_.solver = LinearSolver::cholesky;
  options_.threads = 1;
  options_.max_iterations = kMostTrackingIterations;
  options_.cost_tolerance = kTrackingTolerance;
  options_.initial_damping = kTrackingDamping;
}

Pose Tracker::track(const Pose& predicted, std::span<Sighting> sightings) {
  const Pose camera_T_world = rig_.camera_T_world(predicted);
  size_t count = 0;
  for (Sighting& sighting : sightings) {
    sighting.fits = sighting.landmark >= 0 && (camera_T_world * sighting.point).z() > 0;
    if (!sighting.fits) continue;
    if (count == problem_.variables(points_).count()) {
      const int32_t indices[] = {0, static_cast<int32_t>(count)};
      problem_.append_variables(points_, 1, sighting.point.data(), nullptr);
      problem_.set_constant(points_, {count, 1}, {0, 3}, true);
      problem_.append_factors(factors_, 1, indices, sighting.pixels.data(), nullptr);
    }
    problem_.edit_values(points_).set_values({count, 1}, sighting.point.data());
    problem_.edit_data(factors_).set_data({count, 1}, sighting.pixels.data());
    ++count;
  }
  if (count < kLeastSightings) return predicted;

  FactorSet& factors = problem_.edit_data(factors_);
  factors.set_on({0, count}, true);
  factors.set_on({count, factors.count() - count}, false);
  problem_.edit_values(pose_).set_values({0, 1}, predicted.numbers().data());
  solver_.solve(options_);
  Pose pose = Pose::from(problem_.variables(pose_).values().data());

  const Pose refined = rig_.camera_T_world(pose);
  const auto error = [&](const Sighting& sighting) {
    return rig_.error(refined * sighting.point, sighting.pixels.data());
  };
  errors_.clear();
  for (const Sighting& sighting : sightings) {
    if (sighting.fits) errors_.push_back(error(sighting));
  }
  const auto median = errors_.begin() + static_cast<ptrdiff_t>(count / 2);
  std::ranges::nth_element(errors_, median);
  const double gate = std::max(kLeastGate, kGateOverMedian * *median);
  for (Sighting& sighting : sightings) sighting.fits = sighting.fits && error(sighting) < gate;
  return pose;
}

}  // namespace lsq::odometry
