// What eliminating the blocks of a symmetric pattern in some order leads to, found in about the time that it takes to
// read the pattern. Here a *node* is a block by its place in that order, in which each subtree is contiguous.
#pragma once

#include <optional>

#include "linalg/ordering/ordering.hpp"

namespace lsq {

struct EliminationTree {
  Ordering ordering = Ordering::natural;
  std::vector<uint32_t> permutation;          // the block of each node
  std::vector<uint32_t> inverse_permutation;  // the node of each block
  Blocking blocks;                            // by node
  std::vector<uint32_t> parents;              // kNone for a root

  // The column of each node in the Cholesky factor, with its diagonal block.
  struct Column {
    uint32_t blocks, height;
  };
  std::vector<Column> column_counts;

  double flops = 0;     // of the factorization
  double nonzeros = 0;  // in the factor
  double nonzero_blocks = 0;

  size_t count() const { return permutation.size(); }
};

// The column of the pattern for each scalar column in the order of the tree.
std::vector<uint32_t> scalar_permutation(const BlockPattern& pattern, const EliminationTree& tree);

// Without an ordering: AMD, and then METIS where the factorization is dear enough to pay for it and it does better.
EliminationTree elimination_tree(const BlockPattern& pattern, std::optional<Ordering> ordering);

}  // namespace lsq
