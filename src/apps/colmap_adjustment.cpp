#include "apps/colmap_adjustment.hpp"

#include <Eigen/Geometry>
#include <numeric>

#include "apps/centring.hpp"
#include "base/text.hpp"

namespace lsq {
namespace {

constexpr size_t kPoseNumbers = 7;
constexpr std::array<size_t, kPoseNumbers> kPoseFields = {4, 5, 6, 1, 2, 3, 0};  // translation, and then x, y, z, w

std::vector<std::string_view> parameter_names(const colmap::CameraModel& model) {
  std::vector<std::string_view> names = split(model.focal, ' ');
  names.insert(names.end(), {"cx", "cy"});
  if (!model.distortion.empty()) std::ranges::copy(split(model.distortion, ' '), std::back_inserter(names));
  return names;
}

// All models are cases of one projection. The compiler drops the terms whose coefficients are zero.
std::string formula(const colmap::CameraModel& model, const std::vector<size_t>& order, size_t refined) {
  const std::vector<std::string_view> names = parameter_names(model);
  std::vector<std::string_view> ordered, types;
  for (const size_t parameter : order) {
    types.emplace_back(ordered.size() < refined ? "scalar" : "fixed(1)");
    ordered.push_back(names[parameter]);
  }
  std::string absent = model.focal == "f" ? "fx = f\nfy = f\n" : "";
  for (const char* name : {"k1", "k2", "k3", "k4", "d1", "d2", "d3", "p1", "p2", "s1", "s2"}) {
    if (std::ranges::count(names, name) == 0) absent += fmt::format("{} = 0\n", name);
  }
  return fmt::format(R"(variable (translation, rotation): vector(3) * so3
variable ({}): {}
variable point: vector(3)
data pixel: vector(2)
{}
local = rotation * point + translation
flat = local[0:2] * select(local.z == 0, 0, 1 / local.z)
tangent = norm(flat)
p = flat * select({:d} and tangent > 1e-5, atan(tangent) / tangent, 1)
r2 = dot(p, p)
radial = (1 + r2 * (k1 + r2 * (k2 + r2 * (k3 + r2 * k4)))) / (1 + r2 * (d1 + r2 * (d2 + r2 * d3)))
u = radial * p.x + 2 * p1 * p.x * p.y + p2 * (r2 + 2 * p.x^2) + s1 * r2
v = radial * p.y + 2 * p2 * p.x * p.y + p1 * (r2 + 2 * p.y^2) + s2 * r2
residual [fx * u + cx, fy * v + cy] - pixel
degenerate local.z <= 0)",
                     join(ordered, ", "), join(types, " * "), absent, model.fisheye);
}

// R X + t stays the same when the points move by sign × centre.
void shift_poses(std::vector<double>& poses, const std::array<double, 3>& centre, double sign) {
  if (centre == std::array<double, 3>{}) return;
  for (size_t i = 0; i < poses.size(); i += kPoseNumbers)
    Eigen::Vector3d::Map(&poses[i]) -=
        sign * (Eigen::Quaterniond(&poses[i + 3]).normalized() * Eigen::Vector3d(centre.data()));
}

bool has_moved(const std::vector<double>& before, const std::vector<double>& after, size_t member, size_t size) {
  return !std::equal(&before[member * size], &before[member * size] + size, &after[member * size]);
}

}  // namespace

ColmapAdjustment::ColmapAdjustment(const colmap::Model& model, const ColmapSettings& settings,
                                   const lsqkit::Options& options) {
  for (const colmap::Image& image : model.images) {
    for (const size_t field : kPoseFields) first_poses_.push_back(image.frame_pose.value_or(image.pose)[field].value);
  }
  for (const colmap::Point& point : model.points) {
    for (const colmap::Field& field : point.position) first_points_.push_back(field.value);
  }
  centre_ = centre_for(options, first_points_, 3, 3);
  shift(first_points_, 3, centre_, -1);
  shift_poses(first_poses_, centre_, -1);
  sets_.push_back(problem_.add_variables("vector(3) * so3", first_poses_));
  sets_.push_back(problem_.add_variables("vector(3)", first_points_));
  first_poses_ = sets_[kPoses].values();
  for (const colmap::CameraModel& kind : colmap::kCameraModels) {
    if (std::ranges::count(model.cameras, &kind, &colmap::Camera::model) > 0) add_lenses(model, kind, settings);
  }
}

void ColmapAdjustment::add_lenses(const colmap::Model& model, const colmap::CameraModel& kind,
                                  const ColmapSettings& settings) {
  Lenses& lenses = lenses_.emplace_back(Lenses{&kind, std::vector<size_t>(parameter_count(kind))});
  const size_t focal = colmap::count_names(kind.focal);
  std::iota(lenses.order.begin(), lenses.order.end(), 0);
  const auto held = std::stable_partition(lenses.order.begin(), lenses.order.end(), [&](size_t parameter) {
    if (parameter < focal) return settings.focal;
    return parameter < focal + 2 ? settings.principal_point : settings.distortion;
  });
  const auto projection = lsqkit::Model::parse(formula(kind, lenses.order, held - lenses.order.begin()));

  std::vector<int32_t> lens_of(model.cameras.size(), -1);
  std::vector<double> parameters, pixels;
  for (size_t camera = 0; camera < model.cameras.size(); ++camera) {
    if (model.cameras[camera].model != &kind) continue;
    lens_of[camera] = static_cast<int32_t>(lenses.cameras.size());
    lenses.cameras.push_back(camera);
    for (const size_t parameter : lenses.order) parameters.push_back(model.cameras[camera].parameters[parameter].value);
  }
  for (const auto& [image, point, x, y] : model.observations) {
    const int32_t lens = lens_of[model.images[image].camera];
    if (lens < 0) continue;
    lenses.indices.insert(lenses.indices.end(), {static_cast<int32_t>(image), lens, static_cast<int32_t>(point)});
    pixels.insert(pixels.end(), {x, y});
  }
  sets_.push_back(problem_.add_variables(projection.type(1), parameters));
  settings.loss.apply(
      problem_.add_factors(projection, {sets_[kPoses], sets_.back(), sets_[kPoints]}, lenses.indices, pixels));
}

std::vector<double> ColmapAdjustment::points() const {
  std::vector<double> all = sets_[kPoints].values();
  shift(all, 3, centre_, 1);
  return all;
}

std::vector<double> ColmapAdjustment::poses() const {
  std::vector<double> all = sets_[kPoses].values();
  shift_poses(all, centre_, 1);
  return all;
}

std::vector<double> ColmapAdjustment::camera_centres() const {
  const std::vector<double> all = poses();
  std::vector<double> centres;
  for (size_t i = 0; i < all.size(); i += kPoseNumbers) {
    const Eigen::Vector3d centre = -(Eigen::Quaterniond(&all[i + 3]).conjugate() * Eigen::Vector3d(&all[i]));
    centres.insert(centres.end(), centre.begin(), centre.end());
  }
  return centres;
}

void ColmapAdjustment::write_to(colmap::Model& model) const {
  using colmap::Model;
  const std::vector<double> held_poses = sets_[kPoses].values(), held_points = sets_[kPoints].values();
  const std::vector<double> new_poses = poses(), new_points = points();
  for (size_t i = 0; i < model.images.size(); ++i) {
    if (!has_moved(first_poses_, held_poses, i, kPoseNumbers)) continue;
    const colmap::Image& image = model.images[i];
    for (size_t c = 0; c < kPoseNumbers; ++c) {
      const double value = new_poses[i * kPoseNumbers + c];
      model.files[Model::kImages].set(image.pose[kPoseFields[c]], value);
      if (image.frame_pose) model.files[Model::kFrames].set((*image.frame_pose)[kPoseFields[c]], value);
    }
  }
  for (size_t i = 0; i < model.points.size(); ++i) {
    if (!has_moved(first_points_, held_points, i, 3)) continue;
    for (size_t c = 0; c < 3; ++c) model.files[Model::kPoints].set(model.points[i].position[c], new_points[3 * i + c]);
  }
  for (size_t kind = 0; kind < lenses_.size(); ++kind) {
    const Lenses& lenses = lenses_[kind];
    const size_t size = lenses.order.size();
    const std::vector<double> parameters = sets_[kFirstLenses + kind].values();
    for (size_t i = 0; i < parameters.size(); ++i) {
      const colmap::Camera& camera = model.cameras[lenses.cameras[i / size]];
      model.files[Model::kCameras].set(camera.parameters[lenses.order[i % size]], parameters[i]);
    }
  }
  if (std::ranges::any_of(model.files, [](const colmap::File& file) { return !file.changes.empty(); }))
    write_errors(model);
}

void ColmapAdjustment::write_errors(colmap::Model& model) const {
  const std::vector<double> residuals = problem_.residuals();
  std::vector<double> sums(model.points.size()), counts(sums.size());
  const double* residual = residuals.data();
  for (const Lenses& lenses : lenses_) {
    for (size_t i = 0; i < lenses.indices.size(); i += 3) {
      const int32_t point = lenses.indices[i + 2];
      sums[point] += std::hypot(residual[0], residual[1]);
      ++counts[point];
      residual += 2;
    }
  }
  for (size_t i = 0; i < sums.size(); ++i) {
    if (counts[i] > 0) model.files[colmap::Model::kPoints].set(model.points[i].error, sums[i] / counts[i]);
  }
}

}  // namespace lsq
