#include "apps/deformation.hpp"

#include <Eigen/Geometry>
#include <map>

#include "apps/centring.hpp"
#include "apps/rotation.hpp"
#include "base/components.hpp"
#include "base/lists.hpp"

namespace lsq {
namespace {

using Eigen::Matrix3d;
using Eigen::Vector3d;

// Obtuse and thin triangles give weights that are negative or infinite.
constexpr double kLeastWeight = 1e-3, kMostCotangent = 1e3;

Eigen::Map<const Vector3d> point(const std::vector<double>& coordinates, size_t index) {
  return Eigen::Map<const Vector3d>(&coordinates[3 * index]);
}

struct Spoke {
  int32_t end;
  double weight;
};

// Per vertex, a spoke for each triangle at each of its edges. Polygons count as fans.
Lists<Spoke, std::vector> cotangent_spokes(const Mesh& mesh) {
  std::vector<std::pair<int32_t, Spoke>> sides;
  sides.reserve(mesh.corners.size());
  for (size_t face = 0; face < mesh.face_count(); ++face) {
    for (size_t last = mesh.face_starts[face] + 2; last < mesh.face_starts[face + 1]; ++last) {
      std::array corners{mesh.corners[mesh.face_starts[face]], mesh.corners[last - 1], mesh.corners[last]};
      for (int side = 0; side < 3; ++side) {
        corners = {corners[1], corners[2], corners[0]};
        const Vector3d a = point(mesh.positions, corners[0]) - point(mesh.positions, corners[2]);
        const Vector3d b = point(mesh.positions, corners[1]) - point(mesh.positions, corners[2]);
        const double cotangent = a.dot(b) / a.cross(b).norm();
        const double weight = std::isnan(cotangent) ? 0 : std::clamp(cotangent, -kMostCotangent, kMostCotangent) / 2;
        if (corners[0] != corners[1]) sides.emplace_back(corners[0], Spoke{corners[1], weight});
      }
    }
  }
  return Lists<Spoke, std::vector>::gather(mesh.vertex_count(), [&](const auto& put) {
    for (const auto& [start, spoke] : sides) {
      put(start, spoke);
      put(spoke.end, Spoke{start, spoke.weight});
    }
  });
}

// The Kabsch fit. Where the handles leave a rotation free, as two of them do, it takes the smallest.
Eigen::Isometry3d rigid_fit(const Mesh& mesh, const Handles& handles, const std::vector<size_t>& which) {
  Vector3d from = Vector3d::Zero();
  Vector3d to = Vector3d::Zero();
  for (const size_t i : which) {
    from += point(mesh.positions, handles.vertices[i]) / which.size();
    to += point(handles.targets, i) / which.size();
  }
  Matrix3d covariance = Matrix3d::Zero();
  for (const size_t i : which)
    covariance += (point(handles.targets, i) - to) * (point(mesh.positions, handles.vertices[i]) - from).transpose();
  constexpr double kTieBreak = 1e-12;  // towards the identity, and just above rounding
  covariance.diagonal().array() += kTieBreak * covariance.norm() + std::numeric_limits<double>::min();
  Eigen::Isometry3d motion(nearest_rotation(covariance));
  motion.translation() = to - motion.linear() * from;
  return motion;
}

struct EdgeProblem {
  lsqkit::Problem problem;
  lsqkit::Variables positions, rotations;
};

EdgeProblem edge_problem(const Deformation& arrays, const std::vector<double>& start, const LossChoice& loss) {
  lsqkit::Problem problem;
  const lsqkit::Variables positions = problem.add_variables("vector(3)", start);
  const lsqkit::Variables rotations = problem.add_variables("so3", arrays.rotations);
  for (size_t vertex = 0; vertex < arrays.pinned.size(); ++vertex) {
    if (arrays.pinned[vertex]) positions.set_constant(static_cast<int64_t>(vertex));
    if (arrays.idle[vertex]) rotations.set_constant(static_cast<int64_t>(vertex));
  }
  const lsqkit::Factors edges = problem.add_factors(
      lsqkit::Model::builtin("arap_edge"), {positions, positions, rotations}, arrays.indices, arrays.rest_edges);
  edges.set_weights(arrays.weights);
  loss.apply(edges);
  return {std::move(problem), positions, rotations};
}

}  // namespace

Deformation::Deformation(const Mesh& mesh, const Handles& handles)
    : positions(mesh.positions), rotations(4 * mesh.vertex_count()), pinned(mesh.vertex_count()), idle(pinned) {
  Lists<Spoke, std::vector> spokes = cotangent_spokes(mesh);
  Components parts(mesh.vertex_count());
  for (size_t vertex = 0; vertex < mesh.vertex_count(); ++vertex) {
    for (const Spoke& spoke : spokes[vertex]) parts.join(vertex, spoke.end);
  }
  std::map<size_t, std::vector<size_t>> handles_of;
  for (size_t i = 0; i < handles.vertices.size(); ++i) handles_of[parts.first_of(handles.vertices[i])].push_back(i);
  std::map<size_t, Eigen::Isometry3d> motions;
  for (const auto& [part, which] : handles_of) motions[part] = rigid_fit(mesh, handles, which);

  for (size_t vertex = 0; vertex < mesh.vertex_count(); ++vertex) {
    const auto motion = motions.find(parts.first_of(vertex));
    rotations[4 * vertex + 3] = 1;
    idle[vertex] = motion == motions.end() || spokes[vertex].empty();
    pinned[vertex] = idle[vertex];
    if (idle[vertex]) continue;
    Vector3d::Map(&positions[3 * vertex]) = motion->second * point(mesh.positions, vertex);
    Eigen::Vector4d::Map(&rotations[4 * vertex]) = Eigen::Quaterniond(motion->second.linear()).coeffs();
    std::ranges::sort(spokes[vertex], {}, &Spoke::end);
    // The spokes to one neighbour make one edge, with the sum of their weights.
    int32_t neighbour = -1;
    for (const Spoke& spoke : spokes[vertex]) {
      if (spoke.end != neighbour) {
        neighbour = spoke.end;
        const Vector3d rest = point(mesh.positions, spoke.end) - point(mesh.positions, vertex);
        indices.insert(indices.end(), {static_cast<int32_t>(vertex), spoke.end, static_cast<int32_t>(vertex)});
        rest_edges.insert(rest_edges.end(), rest.begin(), rest.end());
        weights.push_back(0);
      }
      weights.back() += spoke.weight;
    }
  }
  for (double& weight : weights) weight = std::max(weight, kLeastWeight);
  for (size_t i = 0; i < handles.vertices.size(); ++i) {
    pinned[handles.vertices[i]] = true;
    Vector3d::Map(&positions[size_t{3} * handles.vertices[i]]) = point(handles.targets, i);
  }
}

lsqkit::Report Deformation::solve(const LossChoice& loss, const SolveSettings& solver) {
  const std::array<double, 3> centre = centre_for(solver.options, positions, 3, 3);
  std::vector<double> centred = positions;
  shift(centred, 3, centre, -1);
  EdgeProblem built = edge_problem(*this, centred, loss);
  lsqkit::Report report = solver.solve(built.problem);
  built.positions.get_values(centred);
  shift(centred, 3, centre, 1);
  for (size_t i = 0; i < positions.size(); ++i) {
    if (!pinned[i / 3]) positions[i] = centred[i];
  }
  built.rotations.get_values(rotations);
  return report;
}

std::vector<double> Deformation::residuals() const { return edge_problem(*this, positions, {}).problem.residuals(); }

}  // namespace lsq
