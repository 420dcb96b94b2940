// JᵀJ as a *mixed matrix*: a submatrix for each pair of variable sets, whose kind follows from the type graph (Rückert
// and Stamminger, equation 5 and table 1).
#pragma once

#include <memory_resource>
#include <vector>

#include "problem/type_graph.hpp"

namespace lsq {

enum class SubmatrixKind { zero, diagonal, sparse, sparse_symmetric };

// Ids of variable sets. Planning a window must not allocate, so the memory may be on the stack.
using SetList = std::pmr::vector<size_t>;

class MixedMatrix {
 public:
  MixedMatrix(const Problem& problem, const TypeGraph& graph) : problem_(problem), graph_(graph) {}

  SubmatrixKind kind(size_t row, size_t column) const;
  size_t block_size(size_t set) const { return problem_.variable_sets()[set].type().tangent_size(); }

  // Of the submatrix on the diagonal: n² / 2 for diagonal blocks of size n, and infinite for a sparse one.
  double inversion_cost(size_t set) const;

  // Of the sets whose cost is at most `dearest`, those that leave the smallest system, ascending. No two of them share
  // a factor, so together they are block diagonal still.
  SetList schur_candidates(double dearest, std::pmr::memory_resource* memory) const;

 private:
  struct Choice {
    SetList sets;
    size_t unknowns = 0;
  };

  Choice best_among(const SetList& candidates, size_t branches) const;

  const Problem& problem_;
  const TypeGraph& graph_;
};

}  // namespace lsq
