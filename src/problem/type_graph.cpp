#include "problem/type_graph.hpp"

#include <algorithm>

namespace lsq {

TypeGraph type_graph(const Problem& problem) {
  const std::span<const VariableSet> sets = problem.variable_sets();
  TypeGraph graph(sets.size());
  for (size_t set = 0; set < sets.size(); ++set) graph[set].residuals.resize(sets[set].count());
  for (const FactorSet& factors : problem.factor_sets()) {
    const size_t rows = factors.signature().residual_size;
    for (size_t k = 0; k < factors.arity(); ++k) {
      if (!is_varied(problem, factors, k)) continue;
      TypeNode& node = graph[factors.variable_set(k)];
      for (size_t other = 0; other < factors.arity(); ++other) {
        if (other != k && is_varied(problem, factors, other)) node.neighbours.insert(factors.variable_set(other));
      }
      for (size_t factor = 0; factor < factors.count(); ++factor) {
        uint16_t& residuals = node.residuals[factors.variable(factor, k)];
        residuals = static_cast<uint16_t>(std::min<size_t>(residuals + rows, UINT16_MAX));
      }
    }
  }
  for (size_t set = 0; set < sets.size(); ++set) {
    TypeNode& node = graph[set];
    for (size_t variable = 0; variable < sets[set].count(); ++variable) {
      if (sets[set].free_components(variable) == 0) node.residuals[variable] = 0;
      node.live_variables += node.is_live(variable) ? 1 : 0;
    }
    node.unknowns = node.live_variables * sets[set].type().tangent_size();
  }
  return graph;
}

}  // namespace lsq
