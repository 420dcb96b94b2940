// Numbers the unknowns of the system that is solved: a block for each live variable of the sets that are kept.
#pragma once

#include <algorithm>
#include <vector>

#include "linalg/blocks/pattern.hpp"
#include "problem/type_graph.hpp"

namespace lsq {

class Columns {
 public:
  Columns() = default;

  // With `every_place`, each place of a varied set gets a block, so that the blocks stay while members come and go.
  Columns(const Problem& problem, const TypeGraph& graph, std::span<const size_t> eliminated, bool every_place)
      : blocks_of_(graph.size()) {
    for (uint32_t set = 0; set < graph.size(); ++set) {
      if (std::ranges::count(eliminated, set) > 0 || (every_place && !graph[set].varied)) continue;
      const VariableSet& variables = problem.variable_sets()[set];
      blocks_.append(every_place ? variables.count() : graph[set].live_variables, variables.type().tangent_size());
      blocks_of_[set].assign(variables.count(), kNone);
      for (uint32_t variable = 0; variable < variables.count(); ++variable) {
        if (!every_place && !graph[set].is_live(variable)) continue;
        blocks_of_[set][variable] = static_cast<uint32_t>(place_in_step_.size());
        place_in_step_.push_back(problem.tangent_offset({set, variable}));
      }
    }
  }

  // After other sets have grown.
  void follow_offsets(const Problem& problem) {
    for (uint32_t set = 0; set < blocks_of_.size(); ++set) {
      for (uint32_t variable = 0; variable < blocks_of_[set].size(); ++variable) {
        const uint32_t block = blocks_of_[set][variable];
        if (block != kNone) place_in_step_[block] = problem.tangent_offset({set, variable});
      }
    }
  }

  size_t size() const { return blocks_.dimension(); }
  const Blocking& blocks() const { return blocks_; }

  // The block of each variable of a set, or kNone.
  const std::vector<uint32_t>& of_set(size_t set) const { return blocks_of_[set]; }
  uint32_t of(Member variable) const { return blocks_of_[variable.set][variable.index]; }

  template <class T>
  void scatter(const T* solution, T* step) const {
    for (size_t block = 0; block < blocks_.count(); ++block) {
      for (size_t c = 0; c < blocks_.size(block); ++c) step[place_in_step_[block] + c] = *solution++;
    }
  }

 private:
  Blocking blocks_;
  std::vector<std::vector<uint32_t>> blocks_of_;
  std::vector<size_t> place_in_step_;  // per block
};

}  // namespace lsq
