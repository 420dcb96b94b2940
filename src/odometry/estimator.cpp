#include "odometry/estimator.hpp"

#include "base/stopwatch.hpp"
#include "model/builtin/builtin.hpp"

namespace lsq::odometry {
namespace {

// In standard deviations of a pixel.
constexpr double kLossScale = 3, kOutlierGate = 6;

// A frame is a keyframe once this share of its tracks, or of the last keyframe's, is new or gone; once the median track
// has moved this far, over the focal length; or, with an IMU, after this many seconds.
constexpr double kLargestTurnover = 0.2, kLargestFlow = 0.03, kLongestWait = 0.5;

constexpr double kLeastTracked = 3;  // to fix a pose

// Single precision has too few digits to go far from the origin, so that follows the body.
constexpr double kFarthest = 8;

// A window starts close to its optimum, and is solved again with the next frame.
Options with_window_defaults(Options options) {
  constexpr int kMostIterations = 15;
  constexpr double kCostTolerance = 1e-4;
  constexpr double kSlightDamping = 1e-7;  // as with a prior, which the first frames do not have yet
  if (!options.solver && !options.system) options.solver = LinearSolver::cholesky;
  if (!options.was_set("max_iterations")) options.max_iterations = kMostIterations;
  if (!options.was_set("cost_tolerance")) options.cost_tolerance = kCostTolerance;
  if (options.initial_damping == 0) options.initial_damping = kSlightDamping;
  return options;
}

}  // namespace

Estimator::Estimator(Problem& problem, Options options)
    : problem_(problem), options_(with_window_defaults(std::move(options))), loss_{builtin_loss("huber"), kLossScale} {
  choose_isa(options_.cpu);  // which refuses now what the first frame would
  if (options_.device == DeviceKind::opencl)
    fail(Fault::unsupported, "a window has a prior, which device=opencl cannot serve");
  if (options_.prior == Prior::Form::hessian && options_.solver == LinearSolver::qr)
    fail(Fault::unsupported, "solver=qr needs the prior as a Jacobian, not prior=hessian");
}

void Estimator::require_no_frames(std::string_view what) const {
  require(!window_ && !broken_, "{} must be set before the first frame", what);
}

void Estimator::set(std::string_view name, std::span<const double> values) {
  require_no_frames(name);
  rig_.set(name, values);
}

void Estimator::set_loss(Loss loss) {
  require_no_frames("the loss");
  loss.check();
  loss_ = std::move(loss);
}

void Estimator::check_frame(int64_t time) {
  if (broken_) fail(Fault::numeric, "the estimator stopped at an earlier failure");
  check_time(time);
  require(!window_ || time > state_.time, "the frame at {} is not after the one at {}", time, state_.time);
  if (!window_) rig_.require_complete();
  require(rig_.has_imu() || samples_.empty(), "there are IMU samples, but gyro_noise has not been set");
  require(!rig_.has_imu() || !samples_.empty(), "the frame at {} comes before any IMU sample has been pushed", time);
  constexpr double kFarthestPixel = 1e9;
  for (const Sighting& sighting : sightings_) {
    for (const double pixel : sighting.pixels)
      require(std::abs(pixel) <= kFarthestPixel, "the frame at {}, landmark {}: a coordinate is {}", time, sighting.id,
              pixel);
  }
  std::ranges::sort(sightings_, {}, &Sighting::id);
  const auto twin = std::ranges::adjacent_find(sightings_, {}, &Sighting::id);
  if (twin != sightings_.end()) fail(Fault::argument, "the frame at {} has landmark {} twice", time, twin->id);
}

void Estimator::take_frame(int64_t time) {
  check_frame(time);
  broken_ = true;
  const bool first = !window_;
  if (first) {
    window_ = std::make_unique<Window>(problem_, rig_, loss_, samples_);
    tracker_ = std::make_unique<Tracker>(rig_, options_);
  }
  counts_.outliers += static_cast<double>(
      std::erase_if(sightings_, [&](const Sighting& one) { return !rig_.is_rectified(one.pixels); }));

  BodyState start = first ? first_state(time) : predict(time);
  find_landmarks();
  start.pose = tracker_->track(start.pose, sightings_);
  const auto tracked = static_cast<double>(std::ranges::count(sightings_, true, &Sighting::fits));
  // The last frame before the tracks break off is worth keeping.
  if (!first && !is_keyframe_ && tracked >= counts_.tracked / 2 && seconds_between(state_.time, time) < kLongestWait)
    window_->drop_newest_frame();
  counts_.tracked = tracked;
  counts_.lost_frames += !first && tracked < kLeastTracked ? 1 : 0;
  is_keyframe_ = first || needs_keyframe(time);

  solve(start);
  if (is_keyframe_) start_landmarks();
  slide();
  ++counts_.frames;
  broken_ = false;
}

// At the origin, and with an IMU upright as far as its mean force of the last moments tells.
BodyState Estimator::first_state(int64_t time) const {
  BodyState state{.time = time};
  if (!rig_.has_imu()) return state;
  const auto distance = [&](const ImuSample& sample) { return std::abs(seconds_between(sample.time, time)); };
  const double nearest = distance(std::ranges::min(samples_, {}, distance));
  Vector3d up = Vector3d::Zero();
  for (const ImuSample& sample : samples_) {
    if (distance(sample) <= nearest + Preintegration::kLongestInterval) up += sample.values.tail<3>();
  }
  const Vector3d axis = up.cross(Vector3d::UnitZ());
  state.pose.rotation =
      exp_rotation(std::atan2(axis.norm(), up.z()) * (axis.norm() > 0 ? axis.normalized() : Vector3d(1, 0, 0)));
  return state;
}

BodyState Estimator::predict(int64_t time) const {
  BodyState state = state_;
  state.time = time;
  if (rig_.has_imu()) {
    const Preintegration sum(samples_, state_.time, time, state.biases, rig_.noise);
    if (!sum.has_hole()) {
      sum.advance(window_->gravity(), state.pose, state.velocity);
      return state;
    }
  }
  const double seconds = seconds_between(state_.time, time);
  state.pose.translation += seconds * state.velocity;
  state.pose.rotation *= exp_rotation(seconds * turn_rate_);
  return state;
}

void Estimator::find_landmarks() {
  for (Sighting& sighting : sightings_) sighting.landmark = -1;
  for (int32_t landmark = 0; static_cast<size_t>(landmark) < window_->landmarks().count(); ++landmark) {
    const Window::Track& track = window_->track(landmark);
    if (!window_->landmarks().is_live(landmark) || !track.followed) continue;
    const auto sighting = std::ranges::lower_bound(sightings_, track.id, {}, &Sighting::id);
    if (sighting == sightings_.end() || sighting->id != track.id) continue;
    sighting->landmark = landmark;
    sighting->point = window_->point(landmark);
  }
}

// From the tracks alone, so that rounding in the estimate has no say in it.
bool Estimator::needs_keyframe(int64_t time) {
  if (rig_.has_imu() && seconds_between(window_->frames().back().time, time) >= kLongestWait) return true;
  flows_.clear();
  size_t usable = 0;
  for (const Sighting& sighting : sightings_) {
    usable += sighting.landmark >= 0 || rig_.triangulate(sighting.pixels) ? 1 : 0;
    if (sighting.landmark < 0) continue;
    const Pixels& before = window_->track(sighting.landmark).at_keyframe;
    flows_.push_back(
        std::hypot((sighting.pixels[0] - before[0]) / rig_.fx, (sighting.pixels[1] - before[1]) / rig_.fy));
  }
  if (usable == 0) return false;
  const auto known = static_cast<double>(flows_.size());
  if (known < (1 - kLargestTurnover) * static_cast<double>(std::max(usable, keyframe_sightings_))) return true;
  const auto median = flows_.begin() + static_cast<ptrdiff_t>(flows_.size() / 2);
  std::ranges::nth_element(flows_, median);
  return *median > kLargestFlow;
}

void Estimator::solve(const BodyState& start) {
  counts_.imu_holes += window_->add_frame(start) ? 1 : 0;
  for (const Sighting& sighting : sightings_) {
    if (sighting.fits) window_->add_sighting(sighting.landmark, sighting.pixels);
    counts_.outliers += sighting.landmark >= 0 && !sighting.fits ? 1 : 0;
  }
  const Report& report = window_->solve(options_);
  counts_.solve_seconds += report.seconds;
  counts_.iterations += static_cast<double>(report.iterations());
  counts_.outliers += static_cast<double>(window_->remove_outliers(kOutlierGate));

  const BodyState before = state_;
  state_ = window_->state(window_->frames().back());
  if (counts_.frames == 0) return;
  const double seconds = seconds_between(before.time, state_.time);
  turn_rate_ = log_rotation(before.pose.rotation.conjugate() * state_.pose.rotation) / seconds;
  if (!rig_.has_imu()) state_.velocity = (state_.pose.translation - before.pose.translation) / seconds;
}

// A sighting that does not fit is an outlier, unless its landmark rests on one sighting itself, or the track has jumped
// for good. Then the track starts anew.
void Estimator::start_landmarks() {
  constexpr uint8_t kMostMisses = 1;
  find_landmarks();
  ++counts_.keyframes;
  keyframe_sightings_ = 0;
  const Pose world_T_camera = state_.pose * rig_.body_T_camera;
  for (const Sighting& sighting : sightings_) {
    if (sighting.landmark >= 0) {
      Window::Track& track = window_->track(sighting.landmark);
      track.misses = sighting.fits ? 0 : track.misses + 1;
      track.at_keyframe = sighting.pixels;
      if (!sighting.fits && window_->count_sightings(sighting.landmark) < 2) {
        window_->remove_landmark(sighting.landmark);
      } else if (track.misses > kMostMisses) {
        track.followed = false;
      } else {
        ++keyframe_sightings_;
        continue;
      }
    }
    if (const std::optional<Vector3d> point = rig_.triangulate(sighting.pixels)) {
      window_->add_landmark(sighting.id, world_T_camera * *point, sighting.pixels);
      ++keyframe_sightings_;
    }
  }
}

void Estimator::slide() {
  const Stopwatch watch;
  // A frame that is to be dropped must not come under the prior, so the window slides at keyframes alone.
  while (is_keyframe_ && static_cast<double>(window_->frames().size()) > rig_.keyframes)
    window_->marginalize_oldest_frame(options_);
  counts_.marginalization_seconds += watch.seconds();

  const auto needed = std::ranges::upper_bound(samples_, window_->frames()[0].time, {}, &ImuSample::time);
  if (needed != samples_.begin()) samples_.erase(samples_.begin(), needed - 1);
  if (state_.pose.translation.norm() <= kFarthest) return;
  const Vector3d shift = state_.pose.translation.array().round();
  window_->recentre(shift);
  state_.pose.translation -= shift;
  origin_ += shift;
}

Report Estimator::report() const {
  require(counts_.frames > 0 && !broken_, "there is no report before the first frame, or after a failure");
  Report report = window_->described_report(options_);
  std::erase_if(report.warnings, [](const Warning& warning) { return warning.option == "prior"; });  // for slide()
  return report;
}

std::span<const double> Estimator::get(std::string_view name) const {
  const auto give = [&](const auto& values) {
    std::copy_n(values.data(), values.size(), answer_.data());
    return std::span<const double>(answer_.data(), values.size());
  };
  const std::pair<std::string_view, double> scalars[] = {
      {"is_keyframe", is_keyframe_ ? 1 : 0},
      {"tracked", counts_.tracked},
      {"pose_index", counts_.frames > 0 && !broken_ ? window_->frames().back().pose : -1},
      {"frame_count", counts_.frames},
      {"keyframe_count", counts_.keyframes},
      {"lost_frames", counts_.lost_frames},
      {"imu_holes", counts_.imu_holes},
      {"outliers", counts_.outliers},
      {"iterations", counts_.iterations},
      {"solve_seconds", counts_.solve_seconds},
      {"marginalization_seconds", counts_.marginalization_seconds}};
  for (const auto& [known, value] : scalars) {
    if (name == known) return give(std::array{value});
  }
  if (name == "pose") return give(Pose{state_.pose.translation + origin_, state_.pose.rotation}.numbers());
  if (name == "velocity") return give(state_.velocity);
  if (name == "biases") return give(state_.biases);
  if (name == "origin") return give(origin_);
  std::string names = "pose, velocity, biases, origin";
  for (const auto& [known, value] : scalars) names += fmt::format(", {}", known);
  fail(Fault::argument, "an odometry has no '{}'; there are {}", name, names);
}

}  // namespace lsq::odometry
