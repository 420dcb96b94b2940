// A pose graph on Ceres, as in its examples: automatic derivatives, and quaternions on their manifold.
#include <Eigen/Geometry>

#include "formats/g2o.hpp"
#include "peer.hpp"

namespace {

template <int Size>
Eigen::Matrix<double, Size, Size> root_of(const double* information) {
  return Eigen::Matrix<double, Size, Size>(information).llt().matrixU();
}

struct PlanarEdge {
  Eigen::Vector3d measured;
  Eigen::Matrix3d root;

  template <class T>
  bool operator()(const T* a, const T* b, T* residual) const {
    const Eigen::Vector2<T> local =
        Eigen::Rotation2D<T>(-a[2]) * Eigen::Vector2<T>(b[0] - a[0], b[1] - a[1]) - measured.head<2>();
    const T turn = b[2] - a[2] - measured[2];
    const T wrapped = turn - 2 * M_PI * ceres::floor((turn + M_PI) / (2 * M_PI));
    Eigen::Vector3<T>::Map(residual) = root * Eigen::Vector3<T>(local.x(), local.y(), wrapped);
    return true;
  }
};

struct SpatialEdge {
  Eigen::Vector3d shift;
  Eigen::Quaterniond turn_back;
  Eigen::Matrix<double, 6, 6> root;

  template <class T>
  bool operator()(const T* a, const T* b, T* residual) const {
    using Vector = Eigen::Vector3<T>;
    const Eigen::Quaternion<T> back = Eigen::Quaternion<T>(a + 3).conjugate();
    const Eigen::Quaternion<T> turn = turn_back.cast<T>() * back * Eigen::Quaternion<T>(b + 3);
    Eigen::Vector<T, 6> error;
    error << back * (Vector(b) - Vector(a)) - shift, turn.w() < 0.0 ? Vector(-turn.vec()) : Vector(turn.vec());
    Eigen::Vector<T, 6>::Map(residual) = root * error;
    return true;
  }
};

// The measured rotation's part in the error of position is constant, so it goes into the root.
ceres::CostFunction* edge_of(bool spatial, const double* measured, const double* information) {
  if (spatial) {
    auto* edge = new SpatialEdge{Eigen::Vector3d(measured), Eigen::Quaterniond(measured + 3).normalized().conjugate(),
                                 root_of<6>(information)};
    edge->root.leftCols<3>() *= edge->turn_back.toRotationMatrix();
    return new ceres::AutoDiffCostFunction<SpatialEdge, 6, 7, 7>(edge);
  }
  auto* edge = new PlanarEdge{Eigen::Vector3d(measured), root_of<3>(information)};
  edge->root.leftCols<2>() *= Eigen::Rotation2Dd(-measured[2]).toRotationMatrix();
  return new ceres::AutoDiffCostFunction<PlanarEdge, 3, 3, 3>(edge);
}

}  // namespace

int main(int argc, char** argv) {
  using lsq::PoseGraph;
  const lsq::bench::Peer peer(argc, argv);
  lsq::LineReader lines(peer.setting("file"));
  PoseGraph graph = lsq::read_g2o(lines, false);
  const lsq::Stopwatch watch;
  const bool spatial = graph.vertices[PoseGraph::se2].ids.empty();
  const PoseGraph::Kind kind = spatial ? PoseGraph::se3 : PoseGraph::se2;
  const size_t size = PoseGraph::kValues[kind];
  std::vector<double>& poses = graph.vertices[kind].values;
  const PoseGraph::Edges& edges = graph.edges[kind];
  ceres::ProductManifold<ceres::EuclideanManifold<3>, ceres::EigenQuaternionManifold> manifold;
  ceres::Problem problem(lsq::bench::Peer::problem_options());
  for (size_t i = 0; spatial && i < poses.size(); i += size) {
    Eigen::Vector4d::Map(&poses[i + 3]).normalize();
    problem.AddParameterBlock(&poses[i], 7, &manifold);
  }
  const size_t entries = PoseGraph::kResiduals[kind] * PoseGraph::kResiduals[kind];
  for (size_t i = 0; i < edges.lines.size(); ++i) {
    problem.AddResidualBlock(edge_of(spatial, &edges.measurements[i * size], &edges.information[i * entries]), nullptr,
                             &poses[size * edges.indices[2 * i]], &poses[size * edges.indices[2 * i + 1]]);
  }
  problem.SetParameterBlockConstant(poses.data());
  peer.solve(problem, {}, watch);
}
