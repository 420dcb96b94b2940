// A deformation on Ceres, from the same edges, weights and start as `lsqkit deform`.
#include <Eigen/Geometry>

#include "apps/deformation.hpp"
#include "peer.hpp"

namespace {

struct RigidEdge {
  Eigen::Vector3d rest;
  double root;

  template <class T>
  bool operator()(const T* start, const T* end, const T* rotation, T* residual) const {
    using Vector = Eigen::Vector3<T>;
    Vector::Map(residual) = root * (Vector(end) - Vector(start) - Eigen::Quaternion<T>(rotation) * rest.cast<T>());
    return true;
  }
};

}  // namespace

int main(int argc, char** argv) {
  const lsq::bench::Peer peer(argc, argv);
  const lsq::Mesh mesh = lsq::read_mesh(peer.setting("file"));
  const lsq::Handles handles = lsq::read_handles(peer.setting("handles"), mesh.vertex_count());
  const lsq::Stopwatch watch;
  lsq::Deformation arrays(mesh, handles);
  ceres::EigenQuaternionManifold manifold;
  ceres::Problem problem(lsq::bench::Peer::problem_options());
  for (size_t vertex = 0; vertex < mesh.vertex_count(); ++vertex) {
    problem.AddParameterBlock(&arrays.positions[3 * vertex], 3);
    problem.AddParameterBlock(&arrays.rotations[4 * vertex], 4, &manifold);
    if (arrays.pinned[vertex]) problem.SetParameterBlockConstant(&arrays.positions[3 * vertex]);
  }
  for (size_t i = 0; i < arrays.weights.size(); ++i) {
    const size_t start = arrays.indices[3 * i];
    const size_t end = arrays.indices[3 * i + 1];
    problem.AddResidualBlock(new ceres::AutoDiffCostFunction<RigidEdge, 3, 3, 3, 4>(new RigidEdge{
                                 Eigen::Vector3d(&arrays.rest_edges[3 * i]), std::sqrt(arrays.weights[i])}),
                             nullptr, &arrays.positions[3 * start], &arrays.positions[3 * end],
                             &arrays.rotations[4 * start]);
  }
  peer.solve(problem, {}, watch);
}
