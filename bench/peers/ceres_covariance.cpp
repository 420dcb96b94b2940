// The covariances of all cameras of a solved BAL problem, by lsqkit and by Ceres in turns. Both hold the first camera's
// pose and one coordinate of the second's. Prints a line of JSON per turn.
#include <Eigen/Geometry>

#include "apps/bundle_adjustment.hpp"
#include "peer.hpp"
#include "reprojection.hpp"

namespace lsq::bench {
namespace {

using Blocks = std::vector<double>;  // 9 × 9 per camera

constexpr int32_t kHeldCoordinate = 5;

// The points with two rays that are at least this angle apart.
BalScene with_parallax(const BalScene& scene, double least_angle) {
  std::vector<std::vector<Eigen::Vector3d>> rays(scene.point_count());
  for (size_t i = 0; i < scene.indices.size(); i += 2) {
    const double* camera = &scene.cameras[size_t{9} * scene.indices[i]];
    Eigen::Vector3d ray, back = -Eigen::Vector3d(camera);
    ceres::AngleAxisRotatePoint(back.data(), camera + 3, ray.data());
    ray += Eigen::Vector3d(&scene.points[size_t{3} * scene.indices[i + 1]]);
    rays[scene.indices[i + 1]].push_back(ray.normalized());
  }
  BalScene kept{.cameras = scene.cameras};
  std::vector<int32_t> places(rays.size(), -1);
  for (size_t point = 0; point < rays.size(); ++point) {
    const auto is_apart = [&](const Eigen::Vector3d& ray) { return ray.cross(rays[point][0]).norm() >= least_angle; };
    if (std::ranges::none_of(rays[point], is_apart)) continue;
    places[point] = static_cast<int32_t>(kept.point_count());
    std::copy_n(&scene.points[3 * point], 3, std::back_inserter(kept.points));
  }
  for (size_t i = 0; i < scene.indices.size(); i += 2) {
    if (places[scene.indices[i + 1]] < 0) continue;
    kept.indices.insert(kept.indices.end(), {scene.indices[i], places[scene.indices[i + 1]]});
    kept.pixels.insert(kept.pixels.end(), {scene.pixels[i], scene.pixels[i + 1]});
  }
  return kept;
}

Blocks by_lsqkit(const BalScene& scene, const lsqkit::Options& options) {
  const BundleProblem bundle = bundle_problem(scene, {});
  for (int32_t c = 0; c < 6; ++c) bundle.cameras.set_constant_component(0, 1, c);
  bundle.cameras.set_constant_component(1, 1, kHeldCoordinate);
  return bundle.problem.covariance(options).marginals(bundle.cameras);
}

// Empty if it refuses.
Blocks by_ceres(BalScene& scene, ceres::SparseLinearAlgebraLibraryType library) {
  ceres::SubsetManifold first(9, {0, 1, 2, 3, 4, 5}), second(9, {kHeldCoordinate});
  ceres::Problem problem(Peer::problem_options());
  add_observations(scene, problem);
  problem.SetManifold(scene.cameras.data(), &first);
  problem.SetManifold(&scene.cameras[9], &second);
  std::vector<std::pair<const double*, const double*>> wanted;
  for (size_t i = 0; i < scene.cameras.size(); i += 9) wanted.emplace_back(&scene.cameras[i], &scene.cameras[i]);
  ceres::Covariance::Options options;
  options.sparse_linear_algebra_library_type = library;
  ceres::Covariance covariance(options);
  if (!covariance.Compute(wanted, &problem)) return {};
  Blocks blocks(81 * wanted.size());
  for (size_t i = 0; i < wanted.size(); ++i)
    covariance.GetCovarianceBlock(wanted[i].first, wanted[i].first, &blocks[81 * i]);
  return blocks;
}

// The largest difference of an entry, over the product of its two standard deviations.
double largest_difference(const Blocks& ours, const Blocks& theirs) {
  double largest = 0;
  for (size_t i = 0; i < ours.size(); ++i) {
    const double* block = &theirs[i / 81 * 81];
    if (ours[i] == theirs[i]) continue;
    const double difference = std::abs(ours[i] - theirs[i]) / std::sqrt(block[i % 81 / 9 * 10] * block[i % 9 * 10]);
    if (!(difference <= largest)) largest = difference;
  }
  return largest;
}

void compare_covariances(const std::string& path) {
  const lsqkit::Options options{{"threads", 1}};
  BalScene whole = read_bal(path);
  adjust_bundle(whole, {}, {options});
  BalScene scene = whole;
  for (double angle = 1e-6; by_ceres(scene, ceres::SUITE_SPARSE).empty(); angle *= 10) {
    require(angle < 0.1, "Ceres refuses even points of good parallax");
    scene = with_parallax(whole, angle);
  }
  for (int turn = 0; turn < 5; ++turn) {
    Stopwatch watch;
    const Blocks theirs = by_ceres(scene, ceres::SUITE_SPARSE);
    const double their_seconds = watch.lap();
    const Blocks ours = by_lsqkit(scene, options);
    const double our_seconds = watch.lap();
    fmt::print(R"({{"lsqkit": {}, "ceres": {}, "difference": {}, "left_out": {}}})"
               "\n",
               our_seconds, their_seconds, largest_difference(ours, theirs), whole.point_count() - scene.point_count());
  }
}

}  // namespace
}  // namespace lsq::bench

int main(int argc, char** argv) try {
  if (argc != 2) return 2;
  lsq::bench::compare_covariances(argv[1]);
} catch (const std::exception& error) {
  static_cast<void>(std::fprintf(stderr, "%s\n", error.what()));
  return 1;
}
