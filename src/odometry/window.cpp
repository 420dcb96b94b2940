#include "odometry/window.hpp"

#include "model/builtin/builtin.hpp"
#include "model/evaluator/formula_model.hpp"

namespace lsq::odometry {
namespace {

// With an IMU, gravity fixes the tilt, and `tilt` is 0.
constexpr std::string_view kGaugeFormula = R"(
variable world_T_body: se3
data held: se3
shared tilt
turn = log(world_T_body.rotation * inverse(held.rotation))
residual 1e4 * [world_T_body.translation - held.translation, tilt * turn[0:2], turn.z]
)";

// What is known before any motion: the IMU feels mostly gravity, and its biases are those of a cheap one.
constexpr std::string_view kStartFormula = R"(
variable world_T_body: se3
variable motion: vector(9)
data up: vector(3)
residual (inverse(world_T_body.rotation) * [0, 0, 1] - up) / 0.5, motion[3:6] / 0.1, motion[6:9] / 0.2
)";

Member member_of(Window::Variables set, int32_t index) {
  return {static_cast<uint32_t>(set), static_cast<uint32_t>(index)};
}
Range only(int32_t index) { return {static_cast<size_t>(index), 1}; }

}  // namespace

Window::Window(Problem& problem, const Rig& rig, Loss loss, const std::vector<ImuSample>& samples)
    : problem_(problem), rig_(rig), samples_(samples) {
  for (const char* type : {"se3", "vector(3)", "vector(9)"}) add_empty_variables(problem, type);
  rig.add_sightings(problem, kPoses, kLandmarks, std::move(loss));
  add_empty_factors(problem, make_formula_model(kGaugeFormula), {kPoses});
  problem.edit_data(kGauge).bindings().set_shared("tilt", {rig.has_imu() ? 0.0 : 1.0});
  if (!rig.has_imu()) return;
  add_empty_factors(problem, builtin_model("imu_between"), {kPoses, kMotions, kPoses, kMotions});
  problem.edit_data(kImu).bindings().set_shared("gravity", {0, 0, -rig.gravity});
  add_empty_factors(problem, make_formula_model(kStartFormula), {kPoses, kMotions});
}

// Calls body(factor, pose, landmark, pixels).
template <class Body>
void Window::for_each_sighting(const Body& body) const {
  const FactorSet& factors = problem_.factors(kSightings);
  for (size_t factor = 0; factor < factors.count(); ++factor) {
    if (!factors.places().is_live(factor)) continue;
    body(static_cast<int32_t>(factor), static_cast<int32_t>(factors.variable(factor, 0)),
         static_cast<int32_t>(factors.variable(factor, 1)), &factors.data()[4 * factor]);
  }
}

BodyState Window::state(const Frame& frame) const {
  BodyState state{frame.time, Pose::from(&problem_.variables(kPoses).values()[size_t{7} * frame.pose])};
  if (frame.motion < 0) return state;
  const double* motion = &problem_.variables(kMotions).values()[size_t{9} * frame.motion];
  state.velocity = Vector3d(motion);
  state.biases = Vector6d(motion + 3);
  return state;
}

bool Window::add_frame(const BodyState& state) {
  Frame& frame = frames_.emplace_back(Frame{.time = state.time});
  problem_.append_variables(kPoses, 1, state.pose.numbers().data(), &frame.pose);
  if (frames_.size() == 1) hold_gauge();
  if (!rig_.has_imu()) return false;
  const Vector9d motion = (Vector9d() << state.velocity, state.biases).finished();
  problem_.append_variables(kMotions, 1, motion.data(), &frame.motion);
  if (frames_.size() > 1) return integrate_up_to(frames_.size() - 1);
  const Vector3d up = state.pose.rotation.conjugate() * Vector3d::UnitZ();
  problem_.append_factors(kStart, 1, std::array{frame.pose, frame.motion}.data(), up.data(), nullptr);
  return false;
}

bool Window::integrate_up_to(size_t frame) {
  const Frame& from = frames_[frame - 1];
  Frame& to = frames_[frame];
  to.integrated_biases = state(from).biases;
  const Preintegration sum(samples_, from.time, to.time, to.integrated_biases,
                           with_vibration(rig_.noise, samples_, to.time));
  if (to.imu_factor < 0) {
    problem_.append_factors(kImu, 1, std::array{from.pose, from.motion, to.pose, to.motion}.data(), sum.data().data(),
                            &to.imu_factor);
  } else {
    problem_.edit_data(kImu).set_data(only(to.imu_factor), sum.data().data());
  }
  problem_.edit_data(kImu).weights().set_information(only(to.imu_factor), sum.information().data());
  return sum.has_hole();
}

void Window::hold_gauge() {
  problem_.append_factors(kGauge, 1, &frames_[0].pose, state(frames_[0]).pose.numbers().data(), &gauge_factor_);
}

void Window::drop_newest_frame() {
  const Member members[] = {member_of(kPoses, frames_.back().pose), member_of(kMotions, frames_.back().motion)};
  problem_.remove_variables(std::span(members, rig_.has_imu() ? 2 : 1));
  frames_.pop_back();
}

size_t Window::count_sightings(int32_t landmark) const {
  size_t count = 0;
  for_each_sighting([&](int32_t /*factor*/, int32_t /*pose*/, int32_t seen, const double* /*pixels*/) {
    count += seen == landmark ? 1 : 0;
  });
  return count;
}

void Window::add_landmark(int64_t id, const Vector3d& point, const Pixels& pixels, double share) {
  int32_t landmark = 0;
  problem_.append_variables(kLandmarks, 1, point.data(), &landmark);
  tracks_.resize(landmarks().count());
  tracks_[landmark] = {id, true, 0, pixels};
  add_sighting(landmark, pixels, share);
}

void Window::add_sighting(int32_t landmark, const Pixels& pixels, double share) {
  int32_t factor = 0;
  problem_.append_factors(kSightings, 1, std::array{frames_.back().pose, landmark}.data(), pixels.data(), &factor);
  const double weight = share / (rig_.pixel_sigma * rig_.pixel_sigma);
  problem_.edit_data(kSightings).weights().set_scalars(only(factor), &weight);
}

void Window::remove_landmark(int32_t landmark) {
  problem_.remove_variables(std::array{member_of(kLandmarks, landmark)});
}

const Report& Window::solve(const Options& options) {
  // The factor corrects for a change of the gyroscope's bias to first order, which holds for a small turn.
  constexpr double kLargestCorrection = 2e-3;
  if (rig_.has_imu()) {
    for (size_t frame = 1; frame < frames_.size(); ++frame) {
      const Vector6d change = state(frames_[frame - 1]).biases - frames_[frame].integrated_biases;
      if (change.head<3>().norm() * seconds_between(frames_[frame - 1].time, frames_[frame].time) > kLargestCorrection)
        integrate_up_to(frame);
    }
  }
  return solver_.solve(options);
}

size_t Window::remove_outliers(double gate) {
  cameras_.resize(problem_.variables(kPoses).count());
  for (const Frame& frame : frames_) cameras_[frame.pose] = rig_.camera_T_world(state(frame).pose);
  marks_.assign(landmarks().count(), 0);
  outliers_.clear();
  for_each_sighting([&](int32_t factor, int32_t pose, int32_t landmark, const double* pixels) {
    const bool fits = rig_.error(cameras_[pose] * point(landmark), pixels) <= gate;
    marks_[landmark] |= fits ? 1 : 0;
    if (!fits) outliers_.push_back(factor);
  });
  problem_.remove_factors(kSightings, outliers_);
  leaving_.clear();
  for (size_t landmark = 0; landmark < marks_.size(); ++landmark) {
    if (marks_[landmark] == 0 && landmarks().is_live(landmark))
      leaving_.push_back(member_of(kLandmarks, static_cast<int32_t>(landmark)));
  }
  problem_.remove_variables(leaving_);
  return outliers_.size();
}

// A track that goes on gets a new landmark. The old and the new one share the newest sighting, half each, so that the
// frames stay tied together even where all tracks are cut at once, and nothing is counted twice.
void Window::marginalize_oldest_frame(const Options& options) {
  const Frame oldest = frames_.front();
  leaving_.assign(1, member_of(kPoses, oldest.pose));
  if (rig_.has_imu()) leaving_.push_back(member_of(kMotions, oldest.motion));
  marks_.assign(landmarks().count(), 0);
  for_each_sighting([&](int32_t /*factor*/, int32_t pose, int32_t landmark, const double* /*pixels*/) {
    if (pose != oldest.pose) return;
    marks_[landmark] = 1;
    leaving_.push_back(member_of(kLandmarks, landmark));
  });
  survivors_.clear();
  // The newest sighting of a leaving landmark goes into the prior and also starts it anew, so each use gets half.
  constexpr double kSplitShare = 0.5;
  const double half = kSplitShare / (rig_.pixel_sigma * rig_.pixel_sigma);
  for_each_sighting([&](int32_t factor, int32_t pose, int32_t landmark, const double* pixels) {
    if (pose != frames_.back().pose || marks_[landmark] == 0) return;
    problem_.edit_data(kSightings).weights().set_scalars(only(factor), &half);
    survivors_.push_back({tracks_[landmark].id, point(landmark), {pixels[0], pixels[1], pixels[2], pixels[3]}});
  });

  problem_.remove_factors(kGauge, {&gauge_factor_, 1});
  marginalizer_.marginalize(leaving_, options);
  frames_.erase(frames_.begin());
  frames_[0].imu_factor = -1;
  hold_gauge();
  for (const Survivor& survivor : survivors_) add_landmark(survivor.id, survivor.point, survivor.pixels, kSplitShare);
}

// Steps of poses are in their own frames, so the prior's Jacobian stays as it is.
void Window::recentre(const Vector3d& shift) {
  for (const Variables set : {kPoses, kLandmarks}) {
    VariableSet& variables = problem_.edit_values(set);
    for (size_t i = 0; i < variables.count(); ++i) {
      if (variables.places().is_live(i)) Vector3d::Map(&variables.values()[i * variables.type().size()]) -= shift;
    }
  }
  for (size_t index = 0; index < problem_.priors().size(); ++index) {
    double* origin = problem_.edit_prior_origin(index).data();
    for (const Member variable : problem_.priors()[index].variables) {
      if (variable.set != kMotions) Vector3d::Map(origin) -= shift;
      origin += problem_.type_of(variable).size();
    }
  }
  problem_.edit_data(kGauge).set_data(only(gauge_factor_), state(frames_[0]).pose.numbers().data());
}

}  // namespace lsq::odometry
