// How well the odometry's prior keeps the gauge free, as in "Square Root Marginalization". For each form
// and precision, and every fifth keyframe, a line of JSON has the smallest eigenvalue of the prior's Hessian and the
// largest change of its cost over unit steps along the gauge directions. Both should be zero.
#include <lapacke.h>

#include <fmt/core.h>

#include <Eigen/Geometry>

#include "apps/odometry_run.hpp"

namespace {

using namespace lsq;
using lsqkit::check;

struct PriorState {
  explicit PriorState(const lsq_problem* window) {
    int64_t count = 0, numbers = 0, columns = 0;
    check(lsq_problem_get_prior_size(window, &count, &numbers, nullptr, &columns));
    sets.resize(count);
    std::vector<int32_t> indices(count);
    origin.resize(numbers);
    hessian.resize(columns, columns);
    gradient.resize(columns);
    check(lsq_problem_get_prior_variables(window, count, numbers, sets.data(), indices.data(), origin.data()));
    check(lsq_problem_get_prior_hessian(window, columns, hessian.data(), gradient.data()));
  }

  double least_eigenvalue() const {
    Eigen::MatrixXd work = hessian;
    Eigen::VectorXd values(work.rows());
    const auto size = static_cast<lapack_int>(work.rows());
    LAPACKE_dsyev(LAPACK_COL_MAJOR, 'N', 'L', size, work.data(), size, values.data());
    return values[0];
  }

  // For a shift and a turn of the whole world.
  double cost_along(const Eigen::Vector3d& shift, const Eigen::Vector3d& turn) const {
    Eigen::VectorXd step = Eigen::VectorXd::Zero(gradient.size());
    const double* values = origin.data();
    Eigen::Index column = 0;
    for (const lsq_variables set : sets) {
      const bool is_pose = set == 0;  // else a velocity with biases
      const Eigen::Vector3d moved = turn.cross(Eigen::Vector3d(values));
      if (is_pose) {
        const Eigen::Quaterniond back = Eigen::Quaterniond(values + 3).conjugate();
        step.segment<6>(column) << back * (shift + moved), back * turn;
      } else {
        step.segment<3>(column) = moved;
      }
      values += is_pose ? 7 : 9;
      column += is_pose ? 6 : 9;
    }
    step.normalize();
    return std::abs(step.dot(hessian.lazyProduct(step) / 2 + gradient));
  }

  double largest_gauge_cost(bool inertial) const {
    double largest = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const Eigen::Vector3d unit = Eigen::Vector3d::Unit(axis), none = Eigen::Vector3d::Zero();
      largest = std::max({largest, cost_along(unit, none), axis == 2 || !inertial ? cost_along(none, unit) : 0});
    }
    return largest;
  }

  std::vector<lsq_variables> sets;
  std::vector<double> origin;
  Eigen::MatrixXd hessian;
  Eigen::VectorXd gradient;
};

void trace(const Sequence& sequence, const char* form, const char* precision) {
  OdometryRun run(sequence, {{"prior", form}, {"precision", precision}});
  while (run.next_frame()) {
    if (run.number("is_keyframe") == 0 || std::fmod(run.number("keyframe_count"), 5) != 0) continue;
    const PriorState prior(run.estimator().problem().handle());
    if (prior.sets.empty()) continue;
    fmt::print(R"({{"prior": "{}", "precision": "{}", "seconds": {}, "eigenvalue": {}, "gauge_cost": {}}})"
               "\n",
               form, precision, 1e-9 * static_cast<double>(run.trajectory().back().time - sequence.frame_times[0]),
               prior.least_eigenvalue(), prior.largest_gauge_cost(!sequence.imu_times.empty()));
  }
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  const Sequence sequence = read_sequence(argv[1], true);
  for (const char* form : {"square-root", "hessian"}) {
    for (const char* precision : {"f64", "f32"}) {
      try {
        trace(sequence, form, precision);
      } catch (const lsqkit::Error& error) {
        fmt::print(stderr, "{} in {}: {}\n", form, precision, error.reason());
      }
    }
  }
}
