#include "apps/bundle_adjustment.hpp"

#include <Eigen/Geometry>

#include "apps/centring.hpp"

namespace lsq {

using namespace client;

const Cluster& BundleSettings::cluster() const {
  static thread_local const Cluster alone;
  return ranks != nullptr ? *ranks : alone;
}

Owned<lsq_problem> bundle_problem(const BalScene& scene, const BundleSettings& settings) {
  auto problem = make<lsq_problem>(lsq_problem_new);
  const auto builtin = make<lsq_model>(lsq_model_builtin, "bal_reprojection");
  const lsq_model* model = settings.model != nullptr ? settings.model : builtin.get();
  int32_t data_size = 0;
  check(lsq_model_get_size(model, nullptr, &data_size, nullptr));
  require(data_size == 2, "a model for a BAL file has a pixel as its data, which is 2 numbers and not {}", data_size);
  const lsq_variables cameras = add_variables(problem.get(), "vector(9)", scene.cameras, BalScene::kCameraSize);
  const lsq_variables points = add_variables(problem.get(), "vector(3)", scene.points, BalScene::kPointSize);
  settings.loss.apply(problem.get(), add_factors(problem.get(), model, {cameras, points}, scene.indices, scene.pixels));
  for (int32_t c = 6; settings.hold_intrinsics && c < 9; ++c) {
    check(lsq_problem_set_constant_component(problem.get(), cameras, 0, static_cast<int64_t>(scene.camera_count()), c,
                                             1));
  }
  return problem;
}

namespace {

// R X + t stays the same.
void shift_scene(BalScene& scene, const std::array<double, 3>& centre, double sign) {
  if (centre == std::array<double, 3>{}) return;
  shift(scene.points, BalScene::kPointSize, centre, sign);
  for (size_t i = 0; i < scene.cameras.size(); i += BalScene::kCameraSize) {
    const Eigen::Vector3d turn(&scene.cameras[i]);
    Eigen::Vector3d::Map(&scene.cameras[i + 3]) -=
        sign * (Eigen::AngleAxisd(turn.norm(), turn.normalized()) * Eigen::Vector3d(centre.data()));
  }
}

}  // namespace

Owned<lsq_report> adjust_bundle(BalScene& scene, const BundleSettings& settings, const lsq_options* options) {
  // Another model may not allow a shift.
  const bool chooses = settings.model == nullptr && settings.cluster().rank() == 0;
  auto centre = centre_for(chooses ? options : nullptr, scene.points, BalScene::kPointSize, 3);
  settings.cluster().sum(centre);
  shift_scene(scene, centre, -1);
  const auto problem = bundle_problem(scene, settings);
  if (settings.drop_observations) {
    scene.indices = std::vector<int32_t>();
    scene.pixels = std::vector<double>();
  }
  auto report = inspected(problem.get(), settings.inspection,
                          [&] { return settings.cluster().solve(problem.get(), 1, options); });
  get_values(problem.get(), 0, scene.cameras, BalScene::kCameraSize);
  get_values(problem.get(), 1, scene.points, BalScene::kPointSize);
  shift_scene(scene, centre, 1);
  return report;
}

double bundle_cost(const BalScene& scene, const BundleSettings& settings) {
  return settings.cluster().sum(get<double>(lsq_problem_evaluate_cost, bundle_problem(scene, settings).get()));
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
    copy_bal_observations(lines, share.camera_count(), points, file.emplace(output));
    write_bal_numbers(share.cameras, *file);
  }
  const BalShare own{cluster.rank(), cluster.count()};
  std::vector<double> some;
  for (size_t first = 0; first < points; first += kPointsAtOnce) {
    some.assign(kSize * std::min(kPointsAtOnce, points - first), -0.0);  // which changes no number that it is added to
    for (size_t i = 0; i < some.size() / kSize; ++i) {
      if (own.has(first + i)) std::copy_n(&share.points[kSize * own.index_of(first + i)], kSize, &some[kSize * i]);
    }
    cluster.sum(some);
    if (file) write_bal_numbers(some, *file);
  }
  if (file) file->commit();
}

}  // namespace lsq
