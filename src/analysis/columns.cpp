#include "analysis/columns.hpp"

#include <algorithm>

namespace lsq {

void Columns::assign(const Problem& problem, const TypeGraph& graph, std::span<const size_t> eliminated, Blocks which) {
  const bool every_place = which == Blocks::every_place;
  blocks_.clear();
  step_offsets_.clear();
  blocks_of_.resize(graph.size());
  for (uint32_t set = 0; set < graph.size(); ++set) {
    blocks_of_[set].clear();
    if (std::ranges::count(eliminated, set) > 0 || (every_place && !graph[set].varied)) continue;
    const VariableSet& variables = problem.variable_sets()[set];
    blocks_.append(every_place ? variables.count() : graph[set].live_variables, variables.type().tangent_size());
    make_room(blocks_of_[set], variables.count());
    blocks_of_[set].assign(variables.count(), kNone);
    for (uint32_t variable = 0; variable < variables.count(); ++variable) {
      if (!every_place && !graph[set].is_live(variable)) continue;
      blocks_of_[set][variable] = static_cast<uint32_t>(step_offsets_.size());
      step_offsets_.push_back(problem.tangent_offset({set, variable}));
    }
  }
}

}  // namespace lsq
