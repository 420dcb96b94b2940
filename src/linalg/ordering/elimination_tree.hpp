// The first half of a symbolic analysis: a fill-reducing permutation P of the blocks of a symmetric A, the elimination
// tree of P A Pᵀ = L Lᵀ, and the column counts of L. Given P, this takes about as long as reading the pattern.
//
// A *node* is a block by its index in P A Pᵀ. Its parent is the first row below the diagonal in its column of L. The
// nodes are in postorder, so each subtree is contiguous and ends with its root.
//
//        0 [ x           ]              5          x  an entry of A
//        1 [ x x         ]              │          f  fill-in
//        2 [     x       ]              4
//        3 [     x x     ]            ┌─┴─┐
//        4 [ x f   x x   ]            1   3
//        5 [ x x     f x ]            │   │
//    count   4 3 2 2 2 1              0   2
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

  // The length of a node's column of L, with its diagonal block: in blocks, and in scalar rows.
  struct ColumnCount {
    uint32_t blocks, height;
  };
  std::vector<ColumnCount> column_counts;

  double flops = 0;     // of the factorization
  double nonzeros = 0;  // in L, as scalars
  double nonzero_blocks = 0;

  size_t count() const { return permutation.size(); }
};

// The permutation by scalars: the column of A for each column of L.
std::vector<uint32_t> scalar_permutation(const BlockPattern& pattern, const EliminationTree& tree);

// Without an ordering: AMD, and then METIS where the factorization is costly enough to pay for it and it does better.
EliminationTree elimination_tree(const BlockPattern& pattern, std::optional<Ordering> ordering);

}  // namespace lsq
