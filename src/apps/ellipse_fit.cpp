#include "apps/ellipse_fit.hpp"

#include <Eigen/Geometry>

#include "apps/random.hpp"
#include "base/error.hpp"

namespace lsq {

EllipseFit generate_ellipse(const EllipseSettings& settings) {
  require(settings.points >= 1 && settings.points <= 200'000'000, "--points must be from 1 to 200000000");
  require(settings.noise >= 0 && std::isfinite(settings.noise), "a noise must be finite and not negative, not {}",
          settings.noise);
  Random random(static_cast<uint64_t>(settings.seed));
  EllipseFit fit;
  Eigen::AlignedBox2d box;
  for (int64_t i = 0; i < settings.points; ++i) {
    const double angle = 1.3 * std::numbers::pi * static_cast<double>(i) / static_cast<double>(settings.points);
    fit.angles.push_back(angle);
    Eigen::Vector2d point = Eigen::Vector2d(17, 23) +
                            Eigen::Rotation2Dd(0.23) * Eigen::Vector2d(7.5 * std::cos(angle), 2 * std::sin(angle));
    for (double& coordinate : point) coordinate += settings.noise * random.normal();
    fit.points.insert(fit.points.end(), point.begin(), point.end());
    box.extend(point);
  }
  fit.shape = {box.center().x(), box.center().y(), box.sizes().x() / 2, box.sizes().y() / 2, 0};
  return fit;
}

lsqkit::Report fit_ellipse(EllipseFit& fit, const LossChoice& loss, const SolveSettings& solver) {
  lsqkit::Problem problem;
  const lsqkit::Variables shape = problem.add_variables("vector(5)", fit.shape);
  const lsqkit::Variables angles = problem.add_variables("scalar", fit.angles);
  std::vector<int32_t> indices(2 * fit.angles.size());
  for (size_t i = 0; i < fit.angles.size(); ++i) indices[2 * i + 1] = static_cast<int32_t>(i);
  loss.apply(problem.add_factors(lsqkit::Model::builtin("ellipse_point"), {shape, angles}, indices, fit.points));
  lsqkit::Report report = solver.solve(problem);
  shape.get_values(fit.shape);
  angles.get_values(fit.angles);
  return report;
}

}  // namespace lsq
