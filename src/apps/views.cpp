#include "apps/views.hpp"

#include <Eigen/Geometry>
#include <algorithm>

namespace lsq {
namespace {

// Of the middle of the points, which a few strays do not change.
std::array<double, 3> extents_of(const View& view) {
  std::array<double, 3> extents{};
  for (const Layer& layer : view) {
    if (layer.points.empty()) continue;
    for (size_t axis = 0; axis < 3; ++axis) {
      std::vector<double> values;
      for (size_t i = axis; i < layer.points.size(); i += 3)
        values.push_back(std::isnan(layer.points[i]) ? 0 : layer.points[i]);
      std::ranges::sort(values);
      const size_t strays = values.size() / 20;  // at each end
      extents[axis] = std::max(extents[axis], values[values.size() - 1 - strays] - values[strays]);
    }
  }
  return extents;
}

Plot flattened(std::string title, const View& view, const std::array<double, 3>& extents) {
  const auto least = static_cast<size_t>(std::ranges::min_element(extents) - extents.begin());
  const size_t across = least == 0 ? 1 : 0, up = least == 2 ? 1 : 2;
  Plot plot{std::move(title), std::string(1, "xyz"[across]), std::string(1, "xyz"[up])};
  plot.is_map = true;
  for (const Layer& layer : view) {
    std::vector<double>& flat = plot.layers.emplace_back(Layer{layer.kind, layer.label}).points;
    for (size_t i = 0; i < layer.points.size(); i += 3)
      flat.insert(flat.end(), {layer.points[i + across], layer.points[i + up]});
  }
  return plot;
}

void append(Layer& layer, const double* point, size_t axes = 3) {
  for (size_t axis = 0; axis < 3; ++axis) layer.points.push_back(axis < axes ? point[axis] : 0);
}

}  // namespace

View view_of(std::vector<double> points, std::vector<double> cameras) {
  return {{Layer::dots, "points", std::move(points)}, {Layer::marks, "cameras", std::move(cameras)}};
}

View view_of(const BalScene& scene) {
  std::vector<double> centres;
  for (size_t i = 0; i < scene.cameras.size(); i += BalScene::kCameraSize) {
    const Eigen::Vector3d angle_axis(&scene.cameras[i]);
    const Eigen::Vector3d centre =
        -(Eigen::AngleAxisd(-angle_axis.norm(), angle_axis.normalized()) * Eigen::Vector3d(&scene.cameras[i + 3]));
    centres.insert(centres.end(), centre.begin(), centre.end());
  }
  return view_of(scene.points, std::move(centres));
}

View view_of(const PoseGraph& graph) {
  View view = {{Layer::segments, "edges"}, {Layer::dots, "landmarks"}};
  const auto add = [&](Layer& layer, PoseGraph::Kind kind, size_t vertex) {
    append(layer, &graph.vertices[kind].values[vertex * PoseGraph::kValues[kind]], kind == PoseGraph::se3 ? 3 : 2);
  };
  for (const PoseGraph::Kind kind : {PoseGraph::se2, PoseGraph::se3}) {
    for (const int32_t vertex : graph.edges[kind].indices) add(view[0], kind, vertex);
  }
  for (size_t i = 0; i < graph.vertices[PoseGraph::landmark].ids.size(); ++i) add(view[1], PoseGraph::landmark, i);
  return view;
}

View view_of(const Mesh& mesh, const Handles& handles) {
  View view = {{Layer::segments, "edges"}, {Layer::dots, "handles"}};
  for (size_t face = 0; face < mesh.face_count(); ++face) {
    const size_t first = mesh.face_starts[face], end = mesh.face_starts[face + 1];
    for (size_t corner = first; corner < end; ++corner) {
      const size_t previous = corner == first ? end - 1 : corner - 1;
      for (const size_t one : {previous, corner}) append(view[0], &mesh.positions[size_t{3} * mesh.corners[one]]);
    }
  }
  for (const size_t vertex : handles.vertices) append(view[1], &mesh.positions[3 * vertex]);
  return view;
}

View view_of(const EllipseFit& fit) {
  constexpr int kSteps = 200;
  View view = {{Layer::dots, "points"}, {Layer::line, "ellipse"}};
  for (size_t i = 0; i < fit.points.size(); i += 2) append(view[0], &fit.points[i], 2);
  for (int step = 0; step <= kSteps; ++step) {
    const double angle = 2 * std::numbers::pi * step / kSteps;
    const Eigen::Vector2d point = Eigen::Vector2d(fit.shape.data()) +
                                  Eigen::Rotation2Dd(fit.shape[4]) *
                                      Eigen::Vector2d(fit.shape[2] * std::cos(angle), fit.shape[3] * std::sin(angle));
    append(view[1], point.data(), 2);
  }
  return view;
}

Layer layer_of(const Trajectory& trajectory, std::string label) {
  Layer layer{Layer::line, std::move(label)};
  for (const TimedPose& one : trajectory) append(layer, one.pose.data());
  return layer;
}

Plot map_of(std::string title, const View& view) { return flattened(std::move(title), view, extents_of(view)); }

std::vector<Plot> before_and_after(const View& before, const View& after) {
  const std::array<double, 3> extents = extents_of(after);
  return {flattened("Before", before, extents), flattened("After", after, extents)};
}

}  // namespace lsq
