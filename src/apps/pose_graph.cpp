#include "apps/pose_graph.hpp"

#include "apps/centring.hpp"
#include "base/components.hpp"

namespace lsq {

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

GraphProblem graph_problem(const PoseGraph& graph, const LossChoice& loss) {
  constexpr std::array kTypes = {"se2", "se3", "vector(2)"};
  constexpr std::array kModels = {"se2_between", "se3_between", "se2_landmark"};
  lsqkit::Problem problem;
  std::vector<lsqkit::Variables> sets;
  for (const PoseGraph::Kind kind : PoseGraph::kKinds) {
    const PoseGraph::Vertices& vertices = graph.vertices[kind];
    sets.push_back(problem.add_variables(kTypes[kind], vertices.values));
    for (size_t i = 0; i < vertices.fixed.size(); ++i) {
      if (vertices.fixed[i]) sets[kind].set_constant(static_cast<int64_t>(i));
    }
    const PoseGraph::Edges& edges = graph.edges[kind];
    const lsqkit::Factors factors =
        problem.add_factors(lsqkit::Model::builtin(kModels[kind]), {sets[PoseGraph::origin_of(kind)], sets[kind]},
                            edges.indices, edges.measurements);
    if (edges.lines.empty()) continue;
    factors.set_information(edges.information);
    loss.apply(factors);
  }
  return {std::move(problem), std::move(sets)};
}

lsqkit::Report optimize_graph(PoseGraph& graph, const LossChoice& loss, const SolveSettings& solver) {
  GraphProblem assembled = graph_problem(graph, loss);
  const auto centre_of = [&](PoseGraph::Kind kind, size_t axes) {
    return centre_for(solver.options, graph.vertices[kind].values, PoseGraph::kValues[kind], axes);
  };
  const std::array<double, 3> planar = centre_of(PoseGraph::se2, 2);  // which the landmarks share
  const std::array centres{planar, centre_of(PoseGraph::se3, 3), planar};
  for (const PoseGraph::Kind kind : PoseGraph::kKinds) {
    if (centres[kind] == std::array<double, 3>{}) continue;
    std::vector<double> centred = graph.vertices[kind].values;
    shift(centred, PoseGraph::kValues[kind], centres[kind], -1);
    assembled.vertices[kind].set_values(centred);
  }
  SolveSettings settings = solver;
  if (graph.edges_only) settings.options.set("initialization", "chordal");
  lsqkit::Report report = settings.solve(assembled.problem);
  for (const PoseGraph::Kind kind : PoseGraph::kKinds) {
    PoseGraph::Vertices& vertices = graph.vertices[kind];
    const size_t size = PoseGraph::kValues[kind];
    std::vector<double> solved = assembled.vertices[kind].values();
    shift(solved, size, centres[kind], 1);
    for (size_t i = 0; i < vertices.fixed.size(); ++i) {
      if (!vertices.fixed[i]) std::copy_n(&solved[i * size], size, &vertices.values[i * size]);
    }
  }
  return report;
}

void place_vertices(PoseGraph& graph, const lsqkit::Options& options) {
  SolveSettings settings{options};
  settings.options.set("initialization", "chordal").set("max_iterations", 0);
  optimize_graph(graph, {}, settings);
}

}  // namespace lsq
