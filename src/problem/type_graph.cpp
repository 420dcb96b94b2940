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

void add_argument(const Problem& problem, const FactorSet& factors, size_t argument, TypeNode& node) {
  node.varied = true;
  if (factors.places().live() == 0) return;
  for (size_t other = 0; other < factors.arity(); ++other) {
    if (other != argument && is_varied(problem, factors, other)) add_neighbour(node, factors.variable_set(other));
  }
  const size_t rows = factors.signature().residual_size;
  for (size_t factor = 0; factor < factors.count(); ++factor) {
    if (factors.places().is_live(factor)) add_residuals(node.residuals[factors.variable(factor, argument)], rows);
  }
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
  }
  for (const Prior& prior : problem.priors()) {
    for (const Member variable : prior.variables) {
      TypeNode& node = graph[variable.set];
      node.varied = true;
      add_neighbour(node, variable.set);
      add_residuals(node.residuals[variable.index], prior.vector.size());
    }
  }
  for (const FactorSet& factors : problem.factor_sets()) {
    for (size_t k = 0; k < factors.arity(); ++k) {
      if (is_varied(problem, factors, k)) add_argument(problem, factors, k, graph[factors.variable_set(k)]);
    }
  }
  for (size_t set = 0; set < sets.size(); ++set) count_live_variables(sets[set], graph[set]);
}

void count_live_variables(const VariableSet& variables, TypeNode& node) {
  node.live_variables = 0;
  for (size_t variable = 0; variable < variables.count(); ++variable) {
    if (variables.free_components(variable) == 0) node.residuals[variable] = 0;
    if (node.is_live(variable)) ++node.live_variables;
  }
  node.unknowns = node.live_variables * variables.type().tangent_size();
}

}  // namespace lsq
