#pragma once

#include "apps/inspection.hpp"
#include "formats/g2o.hpp"

namespace lsq {

// Each connected part of a graph needs a fixed vertex. Fixes the first pose of those without one, and returns its id.
std::vector<int64_t> anchor_components(PoseGraph& graph);

// Variable sets and factor sets are numbered by PoseGraph::Kind.
client::Owned<lsq_problem> graph_problem(const PoseGraph& graph, const client::LossChoice& loss);

// Moves the vertices in place.
client::Owned<lsq_report> optimize_graph(PoseGraph& graph, const client::LossChoice& loss, const lsq_options* options,
                                         Inspection* inspection = nullptr);

}  // namespace lsq
