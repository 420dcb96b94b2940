// Numbers the unknowns of the system that is factored: the live variables of the sets that are not eliminated.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "step/plan.hpp"

namespace lsq {

class Columns {
 public:
  Columns(const Problem& problem, const TypeGraph& graph, const Plan& plan) : first_(graph.size()) {
    const std::vector<size_t> offsets = problem.tangent_offsets();
    for (size_t set = 0; set < graph.size(); ++set) {
      if (set == plan.eliminated) continue;
      const size_t tangent = problem.variable_sets()[set].type().tangent_size();
      first_[set].assign(graph[set].residuals.size(), kNone);
      for (size_t variable = 0; variable < first_[set].size(); ++variable) {
        if (!graph[set].is_live(variable)) continue;
        first_[set][variable] = static_cast<uint32_t>(size());
        for (size_t c = 0; c < tangent; ++c) place_in_step_.push_back(offsets[set] + variable * tangent + c);
      }
    }
  }

  size_t size() const { return place_in_step_.size(); }

  // The first column of each variable of a set, or kNone.
  const std::vector<uint32_t>& of_set(size_t set) const { return first_[set]; }

  template <class T>
  void scatter(const T* solution, T* step) const {
    for (size_t column = 0; column < size(); ++column) step[place_in_step_[column]] = solution[column];
  }

 private:
  std::vector<std::vector<uint32_t>> first_;
  std::vector<size_t> place_in_step_;
};

}  // namespace lsq
