#include "apps/colmap_adjustment.hpp"

#include <Eigen/Geometry>
#include <numeric>

#include "apps/centring.hpp"
#include "base/text.hpp"

namespace lsq {
namespace {

using namespace client;

constexpr lsq_variables kPoses = 0, kPoints = 1, kFirstLenses = 2;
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
  return fmt::format(R"(variable (shift, turn): vector(3) * so3
variable ({}): {}
variable point: vector(3)
data pixel: vector(2)
{}
local = turn * point + shift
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
  for (size_t i = 0; centre != std::array<double, 3>{} && i < poses.size(); i += kPoseNumbers)
    Eigen::Vector3d::Map(&poses[i]) -=
        sign * (Eigen::Quaterniond(&poses[i + 3]).normalized() * Eigen::Vector3d(centre.data()));
}

bool has_moved(const std::vector<double>& before, const std::vector<double>& after, size_t member, size_t size) {
  return !std::equal(&before[member * size], &before[member * size] + size, &after[member * size]);
}

}  // namespace

ColmapAdjustment::ColmapAdjustment(const colmap::Model& model, const ColmapSettings& settings,
                                   const lsq_options* options)
    : options_(options) {
  for (const colmap::Image& image : model.images) {
    for (const size_t field : kPoseFields) first_poses_.push_back(image.frame_pose.value_or(image.pose)[field].value);
  }
  for (const colmap::Point& point : model.points) {
    for (const colmap::Field& field : point.position) first_points_.push_back(field.value);
  }
  centre_ = centre_for(options, first_points_, 3, 3);
  shift(first_points_, 3, centre_, -1);
  shift_poses(first_poses_, centre_, -1);
  add_variables(problem_.get(), "vector(3) * so3", first_poses_, kPoseNumbers);
  add_variables(problem_.get(), "vector(3)", first_points_, 3);
  first_poses_ = values(kPoses, kPoseNumbers);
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
    return parameter < focal ? settings.focal : parameter < focal + 2 ? settings.principal_point : settings.distortion;
  });
  const auto projection =
      make<lsq_model>(lsq_model_parse, formula(kind, lenses.order, held - lenses.order.begin()).c_str());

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
  const lsq_variables set = add_variables(problem_.get(), get<const char*>(lsq_model_get_type, projection.get(), 1),
                                          parameters, lenses.order.size());
  settings.loss.apply(problem_.get(),
                      add_factors(problem_.get(), projection.get(), {kPoses, set, kPoints}, lenses.indices, pixels));
}

Owned<lsq_report> ColmapAdjustment::solve(Inspection* inspection) {
  return solve_inspected(problem_.get(), options_, inspection);
}

std::vector<double> ColmapAdjustment::values(lsq_variables set, size_t size) const {
  int64_t count = 0;
  check(lsq_problem_get_variable_count(problem_.get(), set, &count, nullptr));
  std::vector<double> all(static_cast<size_t>(count) * size);
  get_values(problem_.get(), set, all, size);
  return all;
}

std::vector<double> ColmapAdjustment::points() const {
  std::vector<double> all = values(kPoints, 3);
  shift(all, 3, centre_, 1);
  return all;
}

std::vector<double> ColmapAdjustment::poses() const {
  std::vector<double> all = values(kPoses, kPoseNumbers);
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
  const std::vector<double> held_poses = values(kPoses, kPoseNumbers), held_points = values(kPoints, 3);
  const std::vector<double> new_poses = poses(), new_points = points();
  for (size_t i = 0; i < model.images.size(); ++i) {
    const colmap::Image& image = model.images[i];
    for (size_t c = 0; has_moved(first_poses_, held_poses, i, kPoseNumbers) && c < kPoseNumbers; ++c) {
      model.files[Model::kImages].set(image.pose[kPoseFields[c]], new_poses[i * kPoseNumbers + c]);
      if (image.frame_pose)
        model.files[Model::kFrames].set((*image.frame_pose)[kPoseFields[c]], new_poses[i * kPoseNumbers + c]);
    }
  }
  for (size_t i = 0; i < model.points.size(); ++i) {
    for (size_t c = 0; has_moved(first_points_, held_points, i, 3) && c < 3; ++c)
      model.files[Model::kPoints].set(model.points[i].position[c], new_points[3 * i + c]);
  }
  for (lsq_variables set = kFirstLenses; const Lenses& lenses : lenses_) {
    const size_t size = lenses.order.size();
    const std::vector<double> parameters = values(set++, size);
    for (size_t i = 0; i < parameters.size(); ++i)
      model.files[Model::kCameras].set(model.cameras[lenses.cameras[i / size]].parameters[lenses.order[i % size]],
                                       parameters[i]);
  }
  if (std::ranges::any_of(model.files, [](const colmap::File& file) { return !file.changes.empty(); }))
    write_errors(model);
}

void ColmapAdjustment::write_errors(colmap::Model& model) const {
  std::vector<double> residuals(2 * model.observations.size()), sums(model.points.size()), counts(sums.size());
  check(lsq_problem_evaluate_residuals(problem_.get(), std::ssize(residuals), residuals.data()));
  const double* next = residuals.data();
  for (const Lenses& lenses : lenses_) {
    for (size_t i = 2; i < lenses.indices.size(); i += 3, next += 2) {
      sums[lenses.indices[i]] += std::hypot(next[0], next[1]);
      ++counts[lenses.indices[i]];
    }
  }
  for (size_t i = 0; i < sums.size(); ++i) {
    if (counts[i] > 0) model.files[colmap::Model::kPoints].set(model.points[i].error, sums[i] / counts[i]);
  }
}

}  // namespace lsq
