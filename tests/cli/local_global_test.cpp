#include "apps/local_global.hpp"

#include "apps/rotation_fit.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

using Eigen::Matrix3d;
using Eigen::Vector3d;

Vector3d random_direction(Random& random) { return Vector3d(normals(random, 3).data()).normalized(); }

Matrix3d rotation_by_svd(const Matrix3d& matrix) {
  const Eigen::JacobiSVD<Matrix3d> svd(matrix, Eigen::ComputeFullU | Eigen::ComputeFullV);
  const double sign = (svd.matrixU() * svd.matrixV()).determinant();
  return svd.matrixU() * Vector3d(1, 1, sign).asDiagonal() * svd.matrixV().transpose();
}

// A rough tube of length 6 along z. The lowest two rings stay, and the highest two are turned and shifted at random.
struct RoughTube {
  static constexpr int kRings = 14, kAround = 7;

  explicit RoughTube(uint64_t seed, double unit = 1) {
    Random random(seed);
    const Eigen::AngleAxisd turn(random.uniform(0, 1.5), random_direction(random));
    const Vector3d shift = random_direction(random) + random.uniform(0, 3) * Vector3d::UnitZ();
    for (int32_t i = 0; i < kRings * kAround; ++i) {
      const int ring = i / kAround;
      const double angle = 2 * std::numbers::pi * i / kAround;
      const Vector3d smooth(std::cos(angle), std::sin(angle), 6.0 * ring / (kRings - 1) - 3);
      const Vector3d point = unit * (smooth + 0.1 * random_direction(random));
      mesh.positions.insert(mesh.positions.end(), point.begin(), point.end());
      if (ring > 0) {
        const int32_t next = ring * kAround + (i + 1) % kAround;
        mesh.corners.insert(mesh.corners.end(), {i, next, next - kAround, i - kAround});
        mesh.face_starts.push_back(mesh.corners.size());
      }
      if (ring >= 2 && ring < kRings - 2) continue;
      const Vector3d target = ring < 2 ? point : Vector3d(turn * point + unit * shift);
      handles.vertices.push_back(i);
      handles.targets.insert(handles.targets.end(), target.begin(), target.end());
    }
  }

  Deformation start() const { return {mesh, handles}; }

  Mesh mesh;
  Handles handles;
};

// The paper's algorithm on dense matrices, from rotations that are the identity.
double energy_of_plain_sweeps(const Deformation& arrays, int count) {
  const auto vertices = std::ssize(arrays.pinned);
  Eigen::MatrixXd points = Eigen::MatrixXd::Map(arrays.positions.data(), 3, vertices);
  const auto rest = [&](size_t edge) { return Vector3d(&arrays.rest_edges[3 * edge]); };
  Eigen::MatrixXd laplacian = Eigen::MatrixXd::Zero(vertices, vertices);
  for (size_t edge = 0; edge < arrays.weights.size(); ++edge) {
    laplacian(arrays.start_of(edge), arrays.start_of(edge)) += arrays.weights[edge];
    laplacian(arrays.start_of(edge), arrays.end_of(edge)) -= arrays.weights[edge];
  }
  for (Eigen::Index i = 0; i < vertices; ++i) {
    if (arrays.pinned[i]) laplacian.row(i) = Eigen::VectorXd::Unit(vertices, i);
  }
  const Eigen::PartialPivLU<Eigen::MatrixXd> factor(laplacian);
  std::vector<Matrix3d> turns(vertices, Matrix3d::Identity());
  double energy = 0;
  for (int sweep = 0; sweep < count; ++sweep) {
    Eigen::MatrixXd pull = Eigen::MatrixXd::Zero(vertices, 3);
    for (size_t edge = 0; edge < arrays.weights.size(); ++edge) {
      const int32_t i = arrays.start_of(edge);
      pull.row(i) -= arrays.weights[edge] / 2 * (turns[i] + turns[arrays.end_of(edge)]) * rest(edge);
      if (arrays.pinned[i]) pull.row(i) = points.col(i);
    }
    points = factor.solve(pull).transpose();
    const auto deformed = [&](size_t edge) -> Vector3d {
      return points.col(arrays.end_of(edge)) - points.col(arrays.start_of(edge));
    };
    std::ranges::fill(turns, Matrix3d::Zero());
    for (size_t edge = 0; edge < arrays.weights.size(); ++edge)
      turns[arrays.start_of(edge)] += arrays.weights[edge] * deformed(edge) * rest(edge).transpose();
    for (Matrix3d& turn : turns) turn = rotation_by_svd(turn);
    energy = 0;
    for (size_t edge = 0; edge < arrays.weights.size(); ++edge)
      energy += arrays.weights[edge] / 2 * (deformed(edge) - turns[arrays.start_of(edge)] * rest(edge)).squaredNorm();
  }
  return energy;
}

}  // namespace

TEST_CASE("a rotation fitted from any guess is as good as that of the SVD") {
  Random random(1);
  const auto random_turn = [&](double most) {
    return Eigen::Quaterniond(Eigen::AngleAxisd(random.uniform(0, most), random_direction(random)));
  };
  // Solid, flat, mirrored, a line, nothing, and sizes whose determinant overflows or vanishes.
  for (const Vector3d& stretch : {Vector3d(3, 2, 1), Vector3d(1, 1, 0), Vector3d(2, 1, -0.9), Vector3d(1, 0, 0),
                                  Vector3d(0, 0, 0), Vector3d(2e120, 1e120, 0), Vector3d(2e-120, 1e-120, 0)}) {
    for (int trial = 0; trial < 60; ++trial) {
      const Matrix3d s = random_turn(3).matrix() * stretch.asDiagonal() * random_turn(3).matrix();
      const Matrix3d best = rotation_by_svd(s);
      const Eigen::Quaterniond guess = Eigen::Quaterniond(best) * random_turn(trial % 2 == 0 ? 0.1 : std::numbers::pi);
      const auto column = [&](int i) { return lie::Vec3<double>{s(0, i), s(1, i), s(2, i)}; };
      const auto q = fit_rotation({column(0), column(1), column(2)}, {{guess.x(), guess.y(), guess.z()}, guess.w()});
      const Matrix3d found = Eigen::Quaterniond(q.w, q.v.x, q.v.y, q.v.z).matrix();
      CHECK(std::abs(q.squared_norm() - 1) < 1e-14);
      CHECK(((best - found).transpose() * s).trace() <= 1e-9 * stretch[0]);
    }
  }
}

TEST_CASE("accelerated sweeps end below plain ones, at a point that the minimizer cannot improve") {
  for (uint64_t seed = 1; seed <= 4; seed += stride()) {
    CAPTURE(seed);
    Deformation deformation = RoughTube(seed).start();
    const double plain = energy_of_plain_sweeps(deformation, 50);
    const Sweeps sweeps = run_sweeps(deformation, {}, {});
    const double cost = sweeps.history.back().cost;
    REQUIRE(sweeps.end == Sweeps::End::converged);
    CHECK(cost <= (1 + 1e-12) * plain);
    CHECK(std::ranges::is_sorted(sweeps.history, std::greater{}, &Sweeps::Sweep::cost));
    CHECK(sweeps.history[std::min<size_t>(25, sweeps.count())].cost <= (1 + 1e-6) * plain);
    const lsqkit::Report finish = deformation.solve({}, {lsqkit::Options{{"threads", 1}}});
    CHECK(relative_error(finish.initial_cost(), cost) < 1e-12);
    CHECK(relative_error(finish.final_cost(), cost) < 1e-4);
  }
}

TEST_CASE("sweeps do not depend on the unit of length") {
  const auto cost_in = [](double unit) {
    Deformation deformation = RoughTube(3, unit).start();
    return run_sweeps(deformation, {.most = 12}, {}).history.back().cost / (unit * unit);
  };
  for (const double unit : {1e-9, 1e9}) CHECK(relative_error(cost_in(unit), cost_in(1)) < 1e-8);
}

TEST_CASE("sweeps say which limit ended them, and leave the point whose cost they report") {
  using End = Sweeps::End;
  const RoughTube tube(2);
  const auto run = [&](int64_t most, const lsqkit::Options& options, int64_t cancel_at = -1) {
    Deformation deformation = tube.start();
    const Sweeps sweeps = run_sweeps(deformation, {.most = most}, options,
                                     [&](const Sweeps& so_far) { return so_far.count() == cancel_at; });
    const Vector residuals = deformation.residuals();
    const double cost = Eigen::VectorXd::Map(residuals.data(), std::ssize(residuals)).squaredNorm() / 2;
    CHECK(relative_error(sweeps.history.back().cost, cost) < 1e-12);
    return std::pair(sweeps.end, sweeps.count());
  };
  Deformation deformation = tube.start();
  const double after_four = run_sweeps(deformation, {}, {}).history[4].cost;
  CHECK(run(3, {}) == std::pair(End::max_sweeps, int64_t{3}));
  CHECK(run(50, {}, 2) == std::pair(End::cancelled, int64_t{2}));
  CHECK(run(50, {{"target_cost", after_four}}) == std::pair(End::target_cost, int64_t{4}));
  CHECK(run(50, {{"time_limit", 0}}) == std::pair(End::time_limit, int64_t{0}));
  CHECK(run(1000, {{"cost_tolerance", 0}}).first == End::converged);  // at the level of rounding

  deformation.positions[size_t{3} * 50] = 1e200;
  CHECK(run_sweeps(deformation, {}, {}).end == End::failed);
}

TEST_CASE("sweeps fit the rotations of a mesh that is all handles") {
  RoughTube tube(4);
  tube.handles = {{}, tube.start().positions};
  for (int32_t i = 0; i < RoughTube::kRings * RoughTube::kAround; ++i) tube.handles.vertices.push_back(i);
  Deformation deformation = tube.start();
  const double plain = energy_of_plain_sweeps(deformation, 1);
  const Sweeps sweeps = run_sweeps(deformation, {}, {});
  CHECK(sweeps.end == Sweeps::End::converged);
  CHECK(relative_error(sweeps.history.back().cost, plain) < 1e-12);
  CHECK(deformation.positions == tube.handles.targets);
}

}  // namespace lsq::testing
