// 50 plain local-global sweeps, from the same edges, weights and start as `lsqkit deform`. Arguments: mesh, handles,
// and
//
//   eigen    Eigen's sparse LDLᵀ, factored once, and its closed form for symmetric 3×3 matrices in place of an SVD
//   lsqkit   the factorization and the local step of `lsqkit deform`, without the acceleration
#include <fmt/core.h>

#include <Eigen/Eigenvalues>
#include <Eigen/SparseCholesky>

#include "apps/arap_energy.hpp"
#include "base/stopwatch.hpp"

namespace {

using Eigen::Matrix3d;
using Eigen::Vector3d;

constexpr int kSweeps = 50;

// The two leading singular vectors of either side fix the rotation.
Matrix3d polar_rotation(const Matrix3d& matrix) {
  Eigen::SelfAdjointEigenSolver<Matrix3d> solver;
  solver.computeDirect(matrix.transpose() * matrix);
  Matrix3d v = solver.eigenvectors();
  v.col(0) = v.col(1).cross(v.col(2));
  Matrix3d u;
  u.col(2) = (matrix * v.col(2)).normalized();
  u.col(0) = (matrix * v.col(1)).cross(u.col(2)).normalized();
  u.col(1) = u.col(2).cross(u.col(0));
  return u * v.transpose();
}

class EigenSweeps {
 public:
  explicit EigenSweeps(lsq::Deformation& arrays) : arrays_(arrays), rows_(arrays.pinned.size(), -1) {
    int free_count = 0;
    for (size_t vertex = 0; vertex < rows_.size(); ++vertex) {
      if (!arrays.pinned[vertex]) rows_[vertex] = free_count++;
      rotations_.push_back(Eigen::Quaterniond(&arrays.rotations[4 * vertex]).toRotationMatrix());
    }
    std::vector<Eigen::Triplet<double>> entries;
    from_handles_.setZero(free_count, 3);
    for (size_t edge = 0; edge < arrays.weights.size(); ++edge) {
      const int row = rows_[arrays.start_of(edge)];
      const int column = rows_[arrays.end_of(edge)];
      if (row < 0) continue;
      entries.emplace_back(row, row, arrays.weights[edge]);
      if (column < 0) {
        from_handles_.row(row) += arrays.weights[edge] * position(arrays.end_of(edge));
      } else if (column < row) {
        entries.emplace_back(row, column, -arrays.weights[edge]);
      }
    }
    Eigen::SparseMatrix<double> laplacian(free_count, free_count);
    laplacian.setFromTriplets(entries.begin(), entries.end());
    factor_.compute(laplacian);
  }

  void global_step() {
    Eigen::MatrixX3d pull = from_handles_;
    for (size_t edge = 0; edge < arrays_.weights.size(); ++edge) {
      const int32_t start = arrays_.start_of(edge);
      const int32_t end = arrays_.end_of(edge);
      const Vector3d turned = arrays_.weights[edge] / 2 * (rotations_[start] * rest(edge));
      if (rows_[start] >= 0) pull.row(rows_[start]) -= turned;
      if (rows_[end] >= 0) pull.row(rows_[end]) += turned;
    }
    const Eigen::MatrixX3d solution = factor_.solve(pull);
    for (size_t vertex = 0; vertex < rows_.size(); ++vertex) {
      if (rows_[vertex] >= 0) position(vertex) = solution.row(rows_[vertex]);
    }
  }

  void local_step() {
    for (size_t edge = 0; edge < arrays_.weights.size();) {
      const int32_t start = arrays_.start_of(edge);
      Matrix3d covariance = Matrix3d::Zero();
      for (; edge < arrays_.weights.size() && arrays_.start_of(edge) == start; ++edge)
        covariance.noalias() += arrays_.weights[edge] * deformed(edge) * rest(edge).transpose();
      rotations_[start] = polar_rotation(covariance);
    }
  }

  double energy() const {
    double sum = 0;
    for (size_t edge = 0; edge < arrays_.weights.size(); ++edge)
      sum += arrays_.weights[edge] * (deformed(edge) - rotations_[arrays_.start_of(edge)] * rest(edge)).squaredNorm();
    return sum / 2;
  }

 private:
  Eigen::Map<Vector3d> position(size_t vertex) const { return Vector3d::Map(&arrays_.positions[3 * vertex]); }
  Vector3d rest(size_t edge) const { return Vector3d(&arrays_.rest_edges[3 * edge]); }
  Vector3d deformed(size_t edge) const { return position(arrays_.end_of(edge)) - position(arrays_.start_of(edge)); }

  lsq::Deformation& arrays_;
  std::vector<int> rows_;  // per vertex; −1 if it is pinned
  std::vector<Matrix3d> rotations_;
  Eigen::MatrixX3d from_handles_;
  Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>> factor_;
};

double sweep_with_eigen(lsq::Deformation& arrays) {
  EigenSweeps sweeps(arrays);
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    sweeps.global_step();
    sweeps.local_step();
  }
  return sweeps.energy();
}

double sweep_with_lsqkit(const lsq::Deformation& arrays) {
  lsq::ArapEnergy energy(arrays);
  const lsqkit::Options options{{"solver", "cholesky"}, {"factorization", "supernodal"}, {"threads", 1}};
  const lsqkit::Factorization factor(energy.hessian_of_one_axis(), options);
  Eigen::VectorXd positions = energy.free_positions();
  Eigen::VectorXd gradient;
  double cost = energy.evaluate(gradient);
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    lsqkit::check(lsq_factorization_solve(factor.handle(), 3, gradient.data(), gradient.data()));
    positions -= gradient;
    cost = energy.evaluate_at(positions, gradient);
  }
  return cost;
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 4) {
    fmt::print(stderr, "usage: bench_plain_sweeps MESH HANDLES eigen|lsqkit\n");
    return 2;
  }
  const lsq::Mesh mesh = lsq::read_mesh(argv[1]);
  const lsq::Handles handles = lsq::read_handles(argv[2], mesh.vertex_count());
  const lsq::Stopwatch watch;
  lsq::Deformation arrays(mesh, handles);
  const double cost = std::string_view(argv[3]) == "eigen" ? sweep_with_eigen(arrays) : sweep_with_lsqkit(arrays);
  fmt::print(R"({{"final_cost": {}, "iterations": {}, "seconds": {}}})", cost, kSweeps, watch.seconds());
} catch (const std::exception& error) {
  static_cast<void>(std::fprintf(stderr, "%s\n", error.what()));
  return 1;
}
