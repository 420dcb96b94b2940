#include "apps/bundle_adjustment.hpp"

namespace lsq {

using namespace client;

Owned<lsq_report> adjust_bundle(BalScene& scene, const BundleSettings& settings, const lsq_options* options) {
  const auto cameras = static_cast<int64_t>(scene.camera_count());
  const auto points = static_cast<int64_t>(scene.point_count());
  const auto problem = make<lsq_problem>(lsq_problem_new);
  const auto model = make<lsq_model>(lsq_model_builtin, "bal_reprojection");
  const lsq_variables sets[] = {
      get<lsq_variables>(lsq_problem_add_variables, problem.get(), "vector(9)", cameras, scene.cameras.data()),
      get<lsq_variables>(lsq_problem_add_variables, problem.get(), "vector(3)", points, scene.points.data())};
  check(lsq_problem_add_factors(problem.get(), model.get(), 2, sets, static_cast<int64_t>(scene.observation_count()),
                                scene.indices.data(), scene.pixels.data(), nullptr));
  for (int32_t c = 6; settings.hold_intrinsics && c < 9; ++c) {
    check(lsq_problem_set_constant_component(problem.get(), sets[0], 0, cameras, c, 1));
  }
  auto report = make<lsq_report>(lsq_problem_solve, problem.get(), options);
  check(lsq_problem_get_values(problem.get(), sets[0], 0, cameras, scene.cameras.data()));
  check(lsq_problem_get_values(problem.get(), sets[1], 0, points, scene.points.data()));
  return report;
}

}  // namespace lsq
