#include "apps/inverse_depth.hpp"

#include <algorithm>

#include "base/lie.hpp"
#include "base/lists.hpp"

namespace lsq {
namespace {

using lie::vec3_at;
using Vec3 = lie::Vec3<double>;
using Quaternion = lie::Quaternion<double>;

constexpr size_t kPoseSize = 7, kRaySize = 4;

void store(const Vec3& v, double* values) { std::ranges::copy(std::array{v.x, v.y, v.z}, values); }
Quaternion rotation_of(const double* pose) { return {vec3_at(pose + 3), pose[6]}; }

// The unit ray of a pixel in a BAL camera. Newton's method undoes the distortion, as far as that is monotonic.
Vec3 ray_of(const double* camera, const double* pixel) {
  constexpr int kNewtonSteps = 10;
  constexpr double kLeastSlope = 0.1;  // below it the distortion is about to fold over, and Newton's step is unsafe
  const double x = pixel[0] / camera[6];
  const double y = pixel[1] / camera[6];
  double scale = 1;
  for (int iteration = 0; iteration < kNewtonSteps; ++iteration) {
    const double radius2 = scale * scale * (x * x + y * y);
    const double slope = 1 + radius2 * (3 * camera[7] + 5 * radius2 * camera[8]);
    if (slope < kLeastSlope) break;
    scale -= (scale * (1 + radius2 * (camera[7] + radius2 * camera[8])) - 1) / slope;
  }
  const Vec3 ray{scale * x, scale * y, -1};
  return (1 / std::sqrt(dot(ray, ray))) * ray;
}

// The arrays of the model inverse_depth_reprojection.
struct InverseScene {
  explicit InverseScene(const BalScene& scene)
      : rays(scene.point_count() * kRaySize), anchors(scene.point_count(), -1) {
    for (size_t i = 0; i < scene.cameras.size(); i += BalScene::kCameraSize) {
      const double* camera = &scene.cameras[i];
      const Quaternion q = lie::exp_rotation(vec3_at(camera));
      const Vec3 centre = -q.conjugate().rotate(vec3_at(camera + 3));
      poses.insert(poses.end(), {centre.x, centre.y, centre.z, q.v.x, q.v.y, q.v.z, q.w});
      // A BAL camera looks down −z, which negative focal lengths make up for.
      lenses.insert(lenses.end(), {-camera[6], -camera[6], 0, 0, 0, camera[7], camera[8], 0});
    }
    const auto tracks = Lists<size_t, std::vector>::gather(scene.point_count(), [&](const auto& put) {
      for (size_t i = 0; i < scene.observation_count(); ++i) put(scene.indices[2 * i + 1], i);
    });
    std::vector<bool> is_source(scene.observation_count());
    for (size_t point = 0; point < tracks.count(); ++point) {
      if (tracks[point].empty()) continue;
      const size_t source = choose_source(scene, tracks[point]);
      const Ray ray = ray_towards_point(scene, source);
      is_source[source] = true;
      anchors[point] = scene.indices[2 * source];
      rays[point * kRaySize] = ray.depth > 0 ? 1 / ray.depth : 0;  // a point behind its camera starts at infinity
      store(ray.direction, &rays[point * kRaySize + 1]);
    }
    for (size_t i = 0; i < scene.observation_count(); ++i) {
      if (is_source[i]) continue;
      const int32_t camera = scene.indices[2 * i];
      const int32_t point = scene.indices[2 * i + 1];
      indices.insert(indices.end(), {camera, camera, point, anchors[point]});
      pixels.insert(pixels.end(), {scene.pixels[2 * i], scene.pixels[2 * i + 1]});
    }
  }

  // An observation's ray in its camera, and how far along it the scene's point lies.
  struct Ray {
    Vec3 direction;
    double depth;
  };

  const double* pose_of(const BalScene& scene, size_t observation) const {
    return &poses[scene.indices[2 * observation] * kPoseSize];
  }

  Vec3 seen_from(const BalScene& scene, size_t observation, const Vec3& point) const {
    const double* pose = pose_of(scene, observation);
    return rotation_of(pose).rotate(point + -vec3_at(pose));
  }

  static Vec3 point_of(const BalScene& scene, size_t observation) {
    return vec3_at(&scene.points[scene.indices[2 * observation + 1] * BalScene::kPointSize]);
  }

  Ray ray_towards_point(const BalScene& scene, size_t observation) const {
    const double* camera = &scene.cameras[scene.indices[2 * observation] * BalScene::kCameraSize];
    const Vec3 direction = ray_of(camera, &scene.pixels[2 * observation]);
    return {direction, dot(direction, seen_from(scene, observation, point_of(scene, observation)))};
  }

  // Moving a point onto the ray of a displaced camera can take it behind another camera, from where no descent returns.
  // So the source is the first observation that leaves it most of its depth in all, or else simply the first.
  size_t choose_source(const BalScene& scene, std::span<const size_t> track) const {
    constexpr double kLeastShareOfDepth = 0.5;
    const Vec3 given = point_of(scene, track[0]);
    for (const size_t source : track) {
      const Ray ray = ray_towards_point(scene, source);
      const double* pose = pose_of(scene, source);
      const Vec3 moved = vec3_at(pose) + ray.depth * rotation_of(pose).conjugate().rotate(ray.direction);
      const auto keeps_depth = [&](size_t other) {
        return -seen_from(scene, other, moved).z >= kLeastShareOfDepth * std::abs(seen_from(scene, other, given).z);
      };
      if (std::ranges::all_of(track, keeps_depth)) return source;
    }
    return track[0];
  }

  void write_to(BalScene& scene) const {
    for (size_t i = 0; i < scene.camera_count(); ++i) {
      const double* pose = &poses[i * kPoseSize];
      store(lie::log_rotation(rotation_of(pose)), &scene.cameras[i * BalScene::kCameraSize]);
      store(-rotation_of(pose).rotate(vec3_at(pose)), &scene.cameras[i * BalScene::kCameraSize + 3]);
    }
    for (size_t i = 0; i < anchors.size(); ++i) {
      if (anchors[i] < 0 || !std::isnormal(rays[i * kRaySize])) continue;
      const double* pose = &poses[anchors[i] * kPoseSize];
      const Vec3 direction = rotation_of(pose).conjugate().rotate(vec3_at(&rays[i * kRaySize + 1]));
      store(vec3_at(pose) + (1 / rays[i * kRaySize]) * direction, &scene.points[i * BalScene::kPointSize]);
    }
  }

  std::vector<double> poses, lenses, rays, pixels;
  std::vector<int32_t> anchors;  // per point, the camera whose ray it lies on, or −1
  std::vector<int32_t> indices;
};

}  // namespace

lsqkit::Report adjust_inverse_depths(BalScene& scene, const BundleSettings& settings, const SolveSettings& solver) {
  InverseScene inverse(scene);
  lsqkit::Problem problem;
  const lsqkit::Variables poses = problem.add_variables("vector(3) * so3", inverse.poses);
  const lsqkit::Variables lenses = problem.add_variables("vector(8)", inverse.lenses);
  const lsqkit::Variables rays = problem.add_variables("scalar * fixed(3)", inverse.rays);
  lenses.set_constant(0, lenses.count());
  const lsqkit::Model model = lsqkit::Model::builtin("inverse_depth_reprojection");
  settings.loss.apply(problem.add_factors(model, {poses, lenses, rays, poses}, inverse.indices, inverse.pixels));
  lsqkit::Report report = settings.cluster().solve(problem, rays, solver);
  poses.get_values(inverse.poses);
  rays.get_values(inverse.rays);
  inverse.write_to(scene);
  return report;
}

}  // namespace lsq
