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
  Columns(const Problem& problem, const TypeGraph& graph, std::span<const size_t> eliminated)
      : blocks_of_(graph.size()) {
    const std::vector<size_t> offsets = problem.tangent_offsets();
    for (size_t set = 0; set < graph.size(); ++set) {
      if (std::ranges::count(eliminated, set) > 0) continue;
      const size_t tangent = problem.variable_sets()[set].type().tangent_size();
      blocks_.append(graph[set].live_variables, tangent);
      blocks_of_[set].assign(graph[set].residuals.size(), kNone);
      for (size_t variable = 0; variable < blocks_of_[set].size(); ++variable) {
        if (!graph[set].is_live(variable)) continue;
        blocks_of_[set][variable] = static_cast<uint32_t>(place_in_step_.size());
        place_in_step_.push_back(offsets[set] + variable * tangent);
      }
    }
  }

  size_t size() const { return blocks_.scalars(); }
  const Blocking& blocks() const { return blocks_; }

  // The block of each variable of a set, or kNone.
  const std::vector<uint32_t>& of_set(size_t set) const { return blocks_of_[set]; }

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
