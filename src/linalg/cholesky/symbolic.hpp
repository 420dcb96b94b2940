// Symbolic Cholesky factorization: the pattern of L, fill-in included, and which of its columns update which.
//
// Columns are taken in *supernodes*: runs of consecutive nodes of the elimination tree, each the parent of the one
// before, which are stored with one list of rows. A simplicial factor is the case of one node in each.
//
//            0 1   2 3   4 5       x  an entry of A      f  fill-in      0  a zero that amalgamation stores
//        0 [ x                ]
//        1 [ x x              ]    supernode    rows        parent    updated by
//        2 [       x          ]      {0, 1}     0 1 4 5     {4, 5}
//        3 [       x x        ]      {2, 3}     2 3 4       {4, 5}
//        4 [ x f   0 x   x    ]      {4, 5}     4 5                   {0, 1} and {2, 3}, each from its third row on
//        5 [ x x         f x  ]
#pragma once

#include "base/buffer.hpp"
#include "linalg/ordering/elimination_tree.hpp"

namespace lsq {

// A stored block of A, as a block of the lower triangle of P A Pᵀ. It is listed under its column, the earlier node.
struct InputBlock {
  uint32_t row_node;
  uint32_t index;  // in the pattern of A
  bool is_lower;   // whether the rows of the stored block belong to row_node; if not, it must be transposed
};

// The rows of `source` from `first_row` on reach into a later supernode's columns, and so update it.
struct Update {
  uint32_t source, first_row;
};

struct SymbolicFactor {
  Lists<InputBlock> inputs;       // per node
  Lists<> rows;                   // per supernode, ascending from its own columns
  Lists<Update> updates;          // per supernode that receives them
  std::vector<uint32_t> parents;  // per supernode; kNone for a root
};

// The blocks of A come in no order that the CPU could foresee, so those some way ahead of a node's are prefetched.
template <class T>
void prefetch_inputs(const Lists<InputBlock>& inputs, size_t node, const BlockPattern& pattern, const T* values) {
  constexpr size_t kAhead = 12;
  const size_t end = std::min(inputs.starts[node + 1] + kAhead, inputs.items.size());
  for (size_t k = inputs.starts[node] + kAhead; k < end; ++k) {
    const size_t offset = pattern.offset(inputs.items[k].index);
    prefetch(values + offset, pattern.offset(inputs.items[k].index + 1) - offset);
  }
}

// What SymbolicFactor::rows counts.
enum class Rows { by_node, by_scalar };

// `first_nodes` has the start of each supernode, then the end.
SymbolicFactor symbolic_factorization(const BlockPattern& pattern, const EliminationTree& tree,
                                      std::span<const uint32_t> first_nodes, Rows unit);

// The supernode of each node.
std::vector<uint32_t> supernode_of_nodes(std::span<const uint32_t> first_nodes);

inline constexpr size_t kWidestSupernode = 112;  // in scalars, unless it is a single block

// Relaxed supernodes, split to a width whose products stay in cache. Returns the start of each, then the end.
std::vector<uint32_t> find_supernodes(const EliminationTree& tree);

}  // namespace lsq
