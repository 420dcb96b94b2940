#include "apps/bundle_adjustment.hpp"

#include <Eigen/Geometry>

#include "apps/centring.hpp"

namespace lsq {

const Cluster& BundleSettings::cluster() const {
  static thread_local const Cluster alone;
  return ranks != nullptr ? *ranks : alone;
}

BundleProblem bundle_problem(const BalScene& scene, const BundleSettings& settings) {
  constexpr int32_t kFirstIntrinsic = 6;  // after a camera's rotation and translation
  const lsqkit::Model model = settings.model ? *settings.model : lsqkit::Model::builtin("bal_reprojection");
  require(model.data_size() == 2, "a model for a BAL file has a pixel as its data, which is 2 numbers and not {}",
          model.data_size());
  lsqkit::Problem problem;
  const lsqkit::Variables cameras = problem.add_variables("vector(9)", scene.cameras);
  const lsqkit::Variables points = problem.add_variables("vector(3)", scene.points);
  settings.loss.apply(problem.add_factors(model, {cameras, points}, scene.indices, scene.pixels));
  if (settings.hold_intrinsics) {
    for (int32_t component = kFirstIntrinsic; component < cameras.size(); ++component)
      cameras.set_constant_component(0, cameras.count(), component);
  }
  return {std::move(problem), cameras, points};
}

namespace {

// R X + t stays the same.
void shift_scene(BalScene& scene, const std::array<double, 3>& centre, double sign) {
  if (centre == std::array<double, 3>{}) return;
  shift(scene.points, BalScene::kPointSize, centre, sign);
  for (size_t i = 0; i < scene.cameras.size(); i += BalScene::kCameraSize) {
    const Eigen::Vector3d angle_axis(&scene.cameras[i]);
    Eigen::Vector3d::Map(&scene.cameras[i + 3]) -=
        sign * (Eigen::AngleAxisd(angle_axis.norm(), angle_axis.normalized()) * Eigen::Vector3d(centre.data()));
  }
}

}  // namespace

lsqkit::Report adjust_bundle(BalScene& scene, const BundleSettings& settings, const SolveSettings& solver) {
  // Rank 0 chooses the centre for all. Another model may not allow a shift.
  std::array<double, 3> centre{};
  if (!settings.model && settings.cluster().rank() == 0)
    centre = centre_for(solver.options, scene.points, BalScene::kPointSize, 3);
  settings.cluster().sum(centre);
  shift_scene(scene, centre, -1);
  BundleProblem bundle = bundle_problem(scene, settings);
  if (settings.drop_observations) {
    scene.indices = std::vector<int32_t>();
    scene.pixels = std::vector<double>();
  }
  lsqkit::Report report = settings.cluster().solve(bundle.problem, bundle.points, solver);
  bundle.cameras.get_values(scene.cameras);
  bundle.points.get_values(scene.points);
  shift_scene(scene, centre, 1);
  return report;
}

double bundle_cost(const BalScene& scene, const BundleSettings& settings) {
  return settings.cluster().sum(bundle_problem(scene, settings).problem.cost());
}

BalScene read_shared_bal(LineReader& lines, const Cluster& cluster) {
  uint32_t digest = 0;
  BalScene share = read_bal(lines, {cluster.rank(), cluster.count()}, cluster.count() > 1 ? &digest : nullptr);
  const bool same = cluster.sum(cluster.rank() == 0 ? digest : 0) == digest;
  require(same, "{} differs from the file that rank 0 has read", lines.name());
  return share;
}

void write_shared_bal(const BalScene& share, const Cluster& cluster, const std::string& input,
                      const std::string& output) {
  constexpr size_t kPointsAtOnce = 1 << 14, kSize = BalScene::kPointSize;
  const auto points = static_cast<size_t>(cluster.sum(static_cast<double>(share.point_count())));
  std::optional<OutputFile> file;
  if (cluster.rank() == 0) {
    LineReader lines(input);
    file.emplace(output);
    copy_bal_observations(lines, share.camera_count(), points, *file);
    write_bal_numbers(share.cameras, *file);
  }
  const BalShare own{cluster.rank(), cluster.count()};
  std::vector<double> batch;
  for (size_t first = 0; first < points; first += kPointsAtOnce) {
    batch.assign(kSize * std::min(kPointsAtOnce, points - first), -0.0);  // which changes no number that it is added to
    for (size_t i = 0; i < batch.size() / kSize; ++i) {
      if (own.has(first + i)) std::copy_n(&share.points[kSize * own.index_of(first + i)], kSize, &batch[kSize * i]);
    }
    cluster.sum(batch);
    if (file) write_bal_numbers(batch, *file);
  }
  if (file) file->commit();
}

}  // namespace lsq
