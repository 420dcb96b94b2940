// The parts of a problem: the connected components of its live variables, which factors and priors join. A part's
// minimum does not depend on the others.
#pragma once

#include <span>
#include <vector>

#include "base/components.hpp"
#include "problem/type_graph.hpp"

namespace lsq {

class Parts {
 public:
  // Keeps the memory that it has. A distributed problem is one part.
  void assign(const Problem& problem, const TypeGraph& graph);

  // Parts are numbered in the order of their first variables.
  size_t count() const { return count_; }

  // The part of each variable of a set, or kNone for one that is not live.
  std::span<const uint32_t> of_set(size_t set) const {
    return std::span(labels_).subspan(offsets_[set], offsets_[set + 1] - offsets_[set]);
  }
  uint32_t of(Member variable) const { return labels_[offsets_[variable.set] + variable.index]; }

 private:
  template <class VariableOf>
  void join(size_t count, const VariableOf& variable_of);
  void join_factors(const FactorSet& factors);

  std::vector<size_t> offsets_;  // per variable set, and then the end
  std::vector<uint32_t> labels_;
  Components components_;  // of all variables
  size_t count_ = 0;
};

}  // namespace lsq
