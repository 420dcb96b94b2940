#include "odometry/rig.hpp"

#include "model/builtin/builtin.hpp"

namespace lsq::odometry {
namespace {

template <class AnyRig>
auto scalars_of(AnyRig& rig) {
  return std::to_array<std::pair<std::string_view, decltype(&rig.fx)>>({{"fx", &rig.fx},
                                                                        {"fy", &rig.fy},
                                                                        {"cx", &rig.cx},
                                                                        {"cy", &rig.cy},
                                                                        {"baseline", &rig.baseline},
                                                                        {"pixel_sigma", &rig.pixel_sigma},
                                                                        {"gravity", &rig.gravity},
                                                                        {"gyro_noise", &rig.noise.gyro},
                                                                        {"gyro_walk", &rig.noise.gyro_walk},
                                                                        {"accel_noise", &rig.noise.accel},
                                                                        {"accel_walk", &rig.noise.accel_walk},
                                                                        {"keyframes", &rig.keyframes}});
}

}  // namespace

void Rig::set(std::string_view name, std::span<const double> values) {
  const auto scalars = scalars_of(*this);
  const auto* scalar = std::ranges::find(scalars, name, &decltype(scalars)::value_type::first);
  if (scalar == scalars.end() && name != "body_T_camera") {
    std::string names;
    for (const auto& [known, address] : scalars) names += fmt::format("{}, ", known);
    fail(Fault::argument, "unknown setting '{}'; there are {}body_T_camera", name, names);
  }
  const size_t size = scalar == scalars.end() ? 7 : 1;
  require(values.size() == size, "{} has {} number(s), not {}", name, size, values.size());
  for (const double value : values) require(std::isfinite(value), "{} has the number {}", name, value);
  if (scalar == scalars.end()) {
    Pose pose = Pose::from(values.data());
    require(std::isnormal(pose.rotation.squaredNorm()), "body_T_camera has a quaternion of norm 0");
    pose.rotation.normalize();
    body_T_camera = pose;
    return;
  }
  constexpr double kMostKeyframes = 200;
  const double value = values[0];
  require(name == "cx" || name == "cy" || (value >= kLeastSetting && value <= kLargestSetting),
          "{} must be from 1e-12 to 1e12, not {}", name, value);
  require(name != "keyframes" || (value >= 2 && value <= kMostKeyframes && value == std::floor(value)),
          "keyframes must be a whole number from 2 to {}, not {}", kMostKeyframes, value);
  *scalar->second = value;
}

void Rig::require_complete() const {
  const auto is_of_imu = [](std::string_view name) { return name.starts_with("gyro") || name.starts_with("accel"); };
  const auto scalars = scalars_of(*this);
  const bool inertial =
      std::ranges::any_of(scalars, [&](const auto& one) { return is_of_imu(one.first) && !std::isnan(*one.second); });
  for (const auto& [name, value] : scalars)
    require(!std::isnan(*value) || (is_of_imu(name) && !inertial), "{} has not been set", name);
}

int64_t Rig::add_sightings(Problem& problem, int64_t poses, int64_t points, Loss loss) const {
  const int64_t id = add_empty_factors(problem, builtin_model("stereo_reprojection"), {poses, points});
  FactorSet& factors = problem.edit_data(id);
  const std::array<double, 7> mounting = body_T_camera.numbers();
  factors.bindings().set_shared("intrinsics", {fx, fy, cx, cy, baseline});
  factors.bindings().set_shared("body_T_camera", {mounting.begin(), mounting.end()});
  factors.set_loss(std::move(loss));
  return id;
}

double Rig::error(const Vector3d& in_camera, const double* pixels) const {
  if (!(in_camera.z() > 0)) return std::numeric_limits<double>::infinity();
  const double u = fx * in_camera.x() / in_camera.z() + cx;
  const double v = fy * in_camera.y() / in_camera.z() + cy;
  return (Eigen::Vector4d(u, v, u - fx * baseline / in_camera.z(), v) - Eigen::Vector4d(pixels)).norm() / pixel_sigma;
}

bool Rig::is_rectified(const Pixels& pixels) const {
  constexpr double kMostSigmas = 7;  // five deviations of a difference
  return std::abs(pixels[1] - pixels[3]) <= kMostSigmas * pixel_sigma;
}

std::optional<Vector3d> Rig::triangulate(const Pixels& pixels) const {
  constexpr double kLeastSigmas = 2;
  const double disparity = pixels[0] - pixels[2];
  if (disparity < kLeastSigmas * pixel_sigma) return std::nullopt;
  return fx * baseline / disparity * Vector3d((pixels[0] - cx) / fx, ((pixels[1] + pixels[3]) / 2 - cy) / fy, 1);
}

int64_t add_empty_variables(Problem& problem, std::string_view type) {
  return static_cast<int64_t>(problem.add_variables<double>(Manifold::parse(type), 0, nullptr));
}

int64_t add_empty_factors(Problem& problem, std::shared_ptr<const Model> model, std::initializer_list<int64_t> sets) {
  const std::vector<int32_t> ids(sets.begin(), sets.end());
  return static_cast<int64_t>(problem.add_factors<double>(std::move(model), ids, 0, nullptr, nullptr));
}

}  // namespace lsq::odometry
