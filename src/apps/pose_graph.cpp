#include "apps/pose_graph.hpp"

#include "apps/centring.hpp"
#include "apps/components.hpp"

namespace lsq {

using namespace client;

std::vector<int64_t> anchor_components(PoseGraph& graph) {
  std::array<size_t, 3> first_node{};
  std::vector<bool> held;
  for (const PoseGraph::Kind kind : PoseGraph::kKinds) {
    first_node[kind] = held.size();
    held.insert(held.end(), graph.vertices[kind].fixed.begin(), graph.vertices[kind].fixed.end());
  }
  Components components(held.size());
  for (const PoseGraph::Kind kind : PoseGraph::kKinds) {
    const std::vector<int32_t>& ends = graph.edges[kind].indices;
    for (size_t i = 0; i < ends.size(); i += 2)
      components.join(first_node[PoseGraph::origin_of(kind)] + ends[i], first_node[kind] + ends[i + 1]);
  }
  std::vector<int64_t> ids;
  for (const size_t node : components.anchor(held)) {
    const auto kind = static_cast<size_t>(std::ranges::upper_bound(first_node, node) - first_node.begin()) - 1;
    graph.vertices[kind].fixed[node - first_node[kind]] = true;
    ids.push_back(graph.vertices[kind].ids[node - first_node[kind]]);
  }
  return ids;
}

Owned<lsq_problem> graph_problem(const PoseGraph& graph, const LossChoice& loss) {
  constexpr std::array kTypes = {"se2", "se3", "vector(2)"};
  constexpr std::array kModels = {"se2_between", "se3_between", "se2_landmark"};
  auto problem = make<lsq_problem>(lsq_problem_new);
  for (const PoseGraph::Kind kind : PoseGraph::kKinds) {
    const PoseGraph::Vertices& vertices = graph.vertices[kind];
    add_variables(problem.get(), kTypes[kind], vertices.values, PoseGraph::kValues[kind]);
    for (size_t i = 0; i < vertices.fixed.size(); ++i) {
      if (vertices.fixed[i]) check(lsq_problem_set_constant(problem.get(), kind, static_cast<int64_t>(i), 1, 1));
    }
    const PoseGraph::Edges& edges = graph.edges[kind];
    const auto model = make<lsq_model>(lsq_model_builtin, kModels[kind]);
    add_factors(problem.get(), model.get(), {PoseGraph::origin_of(kind), kind}, edges.indices, edges.measurements);
    if (edges.lines.empty()) continue;
    check(lsq_problem_set_information(problem.get(), kind, 0, static_cast<int64_t>(edges.lines.size()),
                                      edges.information.data()));
    loss.apply(problem.get(), kind);
  }
  return problem;
}

Owned<lsq_report> optimize_graph(PoseGraph& graph, const LossChoice& loss, const lsq_options* options,
                                 Inspection* inspection) {
  const auto problem = graph_problem(graph, loss);
  const auto planar = centre_for(options, graph.vertices[PoseGraph::se2].values, PoseGraph::kValues[PoseGraph::se2], 2);
  const std::array centres{
      planar, centre_for(options, graph.vertices[PoseGraph::se3].values, PoseGraph::kValues[PoseGraph::se3], 3),
      planar};
  for (const PoseGraph::Kind kind : PoseGraph::kKinds) {
    if (centres[kind] == std::array<double, 3>{}) continue;
    std::vector<double> centred = graph.vertices[kind].values;
    shift(centred, PoseGraph::kValues[kind], centres[kind], -1);
    check(lsq_problem_set_values(problem.get(), kind, 0, std::ssize(graph.vertices[kind].ids), centred.data()));
  }
  auto report = solve_inspected(problem.get(), options, inspection);
  for (const PoseGraph::Kind kind : PoseGraph::kKinds) {
    PoseGraph::Vertices& vertices = graph.vertices[kind];
    const size_t size = PoseGraph::kValues[kind];
    std::vector<double> solved(vertices.values.size());
    get_values(problem.get(), kind, solved, size);
    shift(solved, size, centres[kind], 1);
    for (size_t i = 0; i < vertices.fixed.size(); ++i) {
      if (!vertices.fixed[i]) std::copy_n(&solved[i * size], size, &vertices.values[i * size]);
    }
  }
  return report;
}

}  // namespace lsq
