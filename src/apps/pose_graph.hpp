#pragma once

#include "apps/solve_settings.hpp"
#include "formats/g2o.hpp"

namespace lsq {

// Each connected part of a graph needs a fixed vertex. Fixes the first pose of those without one, and returns its id.
std::vector<int64_t> anchor_components(PoseGraph& graph);

// Variable sets and factor sets are numbered by PoseGraph::Kind.
struct GraphProblem {
  lsqkit::Problem problem;
  std::vector<lsqkit::Variables> vertices;
};

GraphProblem graph_problem(const PoseGraph& graph, const LossChoice& loss);

// Moves the vertices in place. A graph with edges only starts at the chordal start.
lsqkit::Report optimize_graph(PoseGraph& graph, const LossChoice& loss, const SolveSettings& solver);

// Moves them to the chordal start, and no further.
void place_vertices(PoseGraph& graph, const lsqkit::Options& options);

}  // namespace lsq
