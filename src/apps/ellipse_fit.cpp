#include "apps/ellipse_fit.hpp"

#include <Eigen/Geometry>

#include "apps/random.hpp"

namespace lsq {

EllipseFit generate_ellipse(const EllipseSettings& settings) {
  require(settings.points >= 1 && settings.points <= 200'000'000, "--points must be from 1 to 200000000");
  require(settings.noise >= 0 && std::isfinite(settings.noise), "a noise must be finite and not negative, not {}",
          settings.noise);
  Random random(static_cast<uint64_t>(settings.seed));
  EllipseFit fit;
  Eigen::AlignedBox2d box;
  for (int64_t i = 0; i < settings.points; ++i) {
    const double angle =
        fit.angles.emplace_back(1.3 * std::numbers::pi * static_cast<double>(i) / static_cast<double>(settings.points));
    Eigen::Vector2d point = Eigen::Vector2d(17, 23) +
                            Eigen::Rotation2Dd(0.23) * Eigen::Vector2d(7.5 * std::cos(angle), 2 * std::sin(angle));
    for (double& coordinate : point) fit.points.push_back(coordinate += settings.noise * random.normal());
    box.extend(point);
  }
  fit.shape = {box.center().x(), box.center().y(), box.sizes().x() / 2, box.sizes().y() / 2, 0};
  return fit;
}

client::Owned<lsq_report> fit_ellipse(EllipseFit& fit, const client::LossChoice& loss, const lsq_options* options,
                                      Inspection* inspection) {
  using namespace client;
  const auto problem = make<lsq_problem>(lsq_problem_new);
  const lsq_variables shape = add_variables(problem.get(), "vector(5)", fit.shape, 5);
  const lsq_variables angles = add_variables(problem.get(), "scalar", fit.angles, 1);
  std::vector<int32_t> indices(2 * fit.angles.size());
  for (size_t i = 0; i < fit.angles.size(); ++i) indices[2 * i + 1] = static_cast<int32_t>(i);
  const auto model = make<lsq_model>(lsq_model_builtin, "ellipse_point");
  loss.apply(problem.get(), add_factors(problem.get(), model.get(), {shape, angles}, indices, fit.points));
  auto report = solve_inspected(problem.get(), options, inspection);
  get_values(problem.get(), shape, fit.shape, 5);
  get_values(problem.get(), angles, fit.angles, 1);
  return report;
}

}  // namespace lsq
