#include "problem/type_graph.hpp"

#include <algorithm>

namespace lsq {
namespace {

void add_neighbour(TypeNode& node, size_t set) {
  if (!node.meets(set)) node.neighbours.insert(std::ranges::upper_bound(node.neighbours, set), set);
}

void add_residuals(uint16_t& residuals, size_t rows) {
  residuals = static_cast<uint16_t>(std::min<size_t>(residuals + rows, UINT16_MAX));
}

void add_other_ranks(Ranks& ranks, TypeNode& node) {
  std::vector<uint32_t> totals(node.residuals.begin(), node.residuals.end());
  ranks.sum(totals.data(), totals.size());
  for (size_t i = 0; i < totals.size(); ++i) add_residuals(node.residuals[i] = 0, totals[i]);
}

}  // namespace

void build_type_graph(const Problem& problem, TypeGraph& graph) {
  const std::span<const VariableSet> sets = problem.variable_sets();
  graph.resize(sets.size());
  for (size_t set = 0; set < sets.size(); ++set) {
    TypeNode& node = graph[set];
    node.neighbours.clear();
    node.varied = false;
    make_room(node.residuals, sets[set].count());
    node.residuals.assign(sets[set].count(), 0);
    node.live_variables = 0;
  }
  for (const Member variable : problem.prior().variables) {
    TypeNode& node = graph[variable.set];
    node.varied = true;
    add_neighbour(node, variable.set);
    add_residuals(node.residuals[variable.index], problem.prior().vector.size());
  }
  for (const FactorSet& factors : problem.factor_sets()) {
    const size_t rows = factors.signature().residual_size;
    for (size_t k = 0; k < factors.arity(); ++k) {
      if (!is_varied(problem, factors, k)) continue;
      TypeNode& node = graph[factors.variable_set(k)];
      node.varied = true;
      for (size_t other = 0; other < factors.arity(); ++other) {
        if (other != k && is_varied(problem, factors, other)) add_neighbour(node, factors.variable_set(other));
      }
      for (size_t factor = 0; factor < factors.count(); ++factor) {
        if (factors.places().is_live(factor)) add_residuals(node.residuals[factors.variable(factor, k)], rows);
      }
    }
  }
  for (size_t set = 0; set < sets.size(); ++set) {
    TypeNode& node = graph[set];
    if (problem.is_replicated(set)) add_other_ranks(problem.ranks(), node);
    for (size_t variable = 0; variable < sets[set].count(); ++variable) {
      if (sets[set].free_components(variable) == 0) node.residuals[variable] = 0;
      node.live_variables += node.is_live(variable) ? 1 : 0;
    }
    node.unknowns = node.live_variables * sets[set].type().tangent_size();
  }
}

}  // namespace lsq
