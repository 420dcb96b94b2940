// JᵀJ as a *mixed matrix*: a cell for each pair of variable sets, whose kind follows from the type graph (Rückert and
// Stamminger, equation 5 and table 1).
#pragma once

#include <string>
#include <vector>

#include "problem/type_graph.hpp"

namespace lsq {

enum class CellKind { zero, diagonal, sparse, sparse_symmetric };

class MixedMatrix {
 public:
  MixedMatrix(const Problem& problem, const TypeGraph& graph) : problem_(problem), graph_(graph) {}

  CellKind kind(size_t row, size_t column) const;

  // Of the cell on the diagonal: n² / 2 for diagonal blocks of size n, and infinite for a sparse one.
  double inversion_cost(size_t set) const;

  // Of the sets whose cost is at most `dearest`, those that leave the smallest system. No two of them share a factor,
  // so together they are block diagonal still.
  std::vector<size_t> schur_candidates(double dearest) const;

  // A line per set.
  std::string describe() const;

 private:
  struct Choice {
    std::vector<size_t> sets;
    size_t unknowns = 0;
  };

  size_t block_size(size_t set) const { return problem_.variable_sets()[set].type().tangent_size(); }
  Choice best_among(std::vector<size_t> sets, size_t branches) const;

  const Problem& problem_;
  const TypeGraph& graph_;
};

}  // namespace lsq
