// The structure of a Cholesky factor whose columns are taken in *groups* of consecutive nodes.
#pragma once

#include "base/buffer.hpp"
#include "linalg/ordering/elimination_tree.hpp"

namespace lsq {

// A block of A, as the column of its earlier node sees it.
struct Source {
  uint32_t later_node;
  uint32_t cell;
  bool swapped;  // the rows of the stored block belong to the later node
};

// The rows of `group` from `first` on reach into another group's columns, and so change it.
struct Update {
  uint32_t group, first;
};

struct FactorStructure {
  Lists<Source> sources;          // per node
  Lists<> rows;                   // per group, ascending from its own
  Lists<Update> updates;          // per group that is changed
  std::vector<uint32_t> parents;  // per group
};

// The blocks of A come in no order that the CPU could foresee, so those some way ahead of a node's are asked for.
template <class T>
void prefetch_sources(const Lists<Source>& sources, size_t node, const BlockPattern& pattern, const T* values) {
  constexpr size_t kAhead = 12;
  for (size_t k = sources.starts[node] + kAhead; k < std::min(sources.starts[node + 1] + kAhead, sources.items.size());
       ++k) {
    const size_t offset = pattern.offset(sources.items[k].cell);
    prefetch(values + offset, pattern.offset(sources.items[k].cell + 1) - offset);
  }
}

enum class Rows { by_node, by_scalar };

// `first_nodes` has the start of each group, then the end. Within a group each node is the parent of the one before.
FactorStructure factor_structure(const BlockPattern& pattern, const EliminationTree& tree,
                                 std::span<const uint32_t> first_nodes, Rows unit);

inline constexpr size_t kWidestSupernode = 112;  // unless it is a single block

// Groups whose columns have nearly the same rows, cut to a width whose products stay in cache.
std::vector<uint32_t> find_supernodes(const EliminationTree& tree);

}  // namespace lsq
