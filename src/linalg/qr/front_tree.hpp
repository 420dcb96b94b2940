// The symbolic analysis of a multifrontal QR: a tree of fronts (linalg/qr/front.hpp), one for each supernode of the
// Cholesky factor of AᵀA, whose transpose has the pattern of R.
//
// A front takes the rows of A whose leftmost column is one of its *pivot* columns, and the contribution blocks of its
// children. It gives the rows of R for those columns, and a triangular contribution block for its parent. Each solver
// of the QR kit (Svoboda, Cashman and Fitzgibbon) is such a tree:
//
//     dense             one front
//     block diagonal    a front per block, side by side
//     banded            a chain
//     horzcat(A, B)     the tree of A below that of B
//     vertcat(A, B)     the rows of both, interleaved by their first columns
//
// Fronts without pivots come between, where they turn many rows with few columns into a small triangle.
#pragma once

#include "linalg/ordering/elimination_tree.hpp"

namespace lsq {

// The rows of a matrix, in *groups* that have entries in the same blocks of columns.
struct RowGroups {
  Lists<> blocks;                     // per group, in any order; they may repeat
  std::vector<size_t> first_rows{0};  // per group, then the end

  // A group's first rows may have fewer blocks. Each *step* is some rows with entries in the blocks up to `end` alone,
  // which counts in the group's list. The rows after the last step have all blocks.
  struct Step {
    uint32_t rows, end;
  };
  Lists<Step> steps;  // per group, or none at all

  size_t count() const { return blocks.count(); }
  size_t height(size_t group) const { return first_rows[group + 1] - first_rows[group]; }

  // Of the group that is open, with the blocks that it has so far.
  void add_step(size_t rows) {
    steps.items.push_back(
        {static_cast<uint32_t>(rows), static_cast<uint32_t>(blocks.items.size() - blocks.starts.back())});
  }
  void close(size_t height) {
    steps.close();
    blocks.close();
    first_rows.push_back(first_rows.back() + height);
  }
};

struct FrontTree {
  // `pattern` has the same Cholesky factor as AᵀA in the order of `tree`.
  FrontTree(RowGroups row_groups, const BlockPattern& pattern, const EliminationTree& tree);

  struct Input {
    uint32_t index;
    bool is_front;  // else a group
  };
  struct Size {
    uint32_t pivots, columns;  // in scalars; the pivots come first
    uint32_t parent;
    float flops;
    uint32_t rows;  // at full rank, and without damping
  };

  size_t count() const { return sizes.size(); }

  RowGroups groups;
  std::vector<uint32_t> permutation;         // the block of each node
  Blocking blocks;                           // by node
  std::vector<uint32_t> scalar_permutation;  // the column of A for each column of R
  Lists<> nodes;                             // per front, ascending
  Lists<Input> inputs;                       // per front; children have lower numbers
  std::vector<Size> sizes;
  double flops = 0, nonzeros = 0;  // of the factorization, and in R
};

// A pattern for the natural order. It joins each group's first block to its others, and not all of them to each other.
BlockPattern pattern_in_natural_order(const Blocking& blocks, const RowGroups& groups);

}  // namespace lsq
