#include "linalg/cholesky/symbolic.hpp"

#include <cassert>

#include "base/lanes.hpp"

namespace lsq {
namespace {

Lists<InputBlock> permute_blocks(const BlockPattern& pattern, const EliminationTree& tree) {
  const Lists<>& blocks = pattern.blocks();
  return Lists<InputBlock>::gather(tree.count(), [&](const auto& put) {
    for (size_t block_row = 0; block_row < blocks.count(); ++block_row) {
      for (size_t index = blocks.starts[block_row]; index < blocks.starts[block_row + 1]; ++index) {
        const uint32_t row = tree.inverse_permutation[block_row];
        const uint32_t column = tree.inverse_permutation[blocks.items[index]];
        put(std::min(row, column), InputBlock{std::max(row, column), static_cast<uint32_t>(index), row > column});
      }
    }
  });
}

// The first row of a node, in the unit in which rows are counted.
uint32_t first_row_of(size_t node, const EliminationTree& tree, Rows unit) {
  return static_cast<uint32_t>(unit == Rows::by_node ? node : tree.blocks.start(node));
}

// Row i of L is the union of the paths in the tree from each entry of row i of A up to i: its *row subtree*. So i is
// appended to each supernode on those paths, and a path ends where an earlier one has been. Rows are taken in order,
// which leaves every list sorted. The first row of a target to reach a supernode starts that supernode's update.
void fill_rows(const EliminationTree& tree, std::span<const uint32_t> first_nodes,
               const std::vector<uint32_t>& supernode_of, Rows unit, SymbolicFactor& symbolic) {
  const size_t count = symbolic.parents.size();
  const Lists<> path_starts = Lists<>::gather(tree.count(), [&](const auto& put) {
    for (size_t node = 0; node < tree.count(); ++node) {
      for (const InputBlock& block : symbolic.inputs[node]) put(block.row_node, supernode_of[node]);
    }
  });
  Lists<>& rows = symbolic.rows;
  Lists<Update>& updates = symbolic.updates;
  if (unit == Rows::by_node) updates.items.reserve(rows.items.size());
  std::vector<uint32_t> filled(count);
  std::vector<uint32_t> last_visitor(count, kNone);
  for (uint32_t target = 0; target < count; ++target) {
    for (uint32_t node = first_nodes[target]; node < first_nodes[target + 1]; ++node) {
      const uint32_t first_row = first_row_of(node, tree, unit);
      const uint32_t end_row = first_row_of(node + 1, tree, unit);
      for (const uint32_t start : path_starts[node]) {
        for (uint32_t supernode = start; supernode <= target; supernode = symbolic.parents[supernode]) {
          if (last_visitor[supernode] == node) break;
          const bool starts_update = supernode != target && last_visitor[supernode] < first_nodes[target];
          if (starts_update) updates.items.push_back({supernode, filled[supernode]});
          last_visitor[supernode] = node;
          uint32_t* next = &rows.items[rows.starts[supernode] + filled[supernode]];
          std::iota(next, next + (end_row - first_row), first_row);
          filled[supernode] += end_row - first_row;
        }
      }
    }
    updates.close();
    // Earlier supernodes finish first, so a thread that takes them first waits least.
    if (unit == Rows::by_scalar) std::ranges::sort(updates[target], {}, &Update::source);
  }
  for (size_t supernode = 0; supernode < count; ++supernode) assert(filled[supernode] == rows.length(supernode));
}

// Relaxed amalgamation. A supernode of `width` columns has `height_below` rows under its square. If its parent node
// joins it, those rows become the parent's `parent_height`, and the new ones hold zeros:
//
//     [ x     ]            [ x     ]
//     [ x x   ]            [ x x   ]
//     [ x x p ]     →      [ x x p ]
//     [     p ]            [ 0 0 p ]
//     [ x x p ]            [ x x p ]
//
// The zeros cost flops, but one update fewer is scattered. The constants express the time of that in flops.
bool should_amalgamate(double width, double height_below, double parent_height) {
  constexpr double kPerEntry = 8;
  constexpr double kPerRow = 150;
  constexpr double kPerUpdate = 2000;
  const double extra_flops = width * (parent_height * parent_height - height_below * height_below);
  const double saved_flops = kPerEntry * height_below * height_below + kPerRow * height_below + kPerUpdate;
  return extra_flops <= saved_flops;
}

// The end of the first supernode to split from the nodes [first, end). It is as wide as may be, but gives up as much as
// half of that to be whole lines wide.
uint32_t split_point(const Blocking& blocks, uint32_t first, uint32_t end) {
  const auto width = [&](uint32_t node) { return blocks.start(node) - blocks.start(first); };
  if (width(end) <= kWidestSupernode) return end;
  uint32_t widest = first + 1;
  while (widest < end && width(widest + 1) <= kWidestSupernode) ++widest;
  for (uint32_t cut = widest; 2 * width(cut) >= kWidestSupernode; --cut) {
    if (width(cut) % kLanes<double> == 0) return cut;
  }
  return widest;
}

}  // namespace

std::vector<uint32_t> supernode_of_nodes(std::span<const uint32_t> first_nodes) {
  std::vector<uint32_t> supernode_of(first_nodes.back());
  for (uint32_t supernode = 0; supernode + 1 < first_nodes.size(); ++supernode) {
    std::fill(supernode_of.begin() + first_nodes[supernode], supernode_of.begin() + first_nodes[supernode + 1],
              supernode);
  }
  return supernode_of;
}

SymbolicFactor symbolic_factorization(const BlockPattern& pattern, const EliminationTree& tree,
                                      std::span<const uint32_t> first_nodes, Rows unit) {
  assert(pattern.form() != Form::general && pattern.rows().count() == tree.count());
  assert(first_nodes.front() == 0 && first_nodes.back() == tree.count());
  SymbolicFactor symbolic{.inputs = permute_blocks(pattern, tree)};
  const std::vector<uint32_t> supernode_of = supernode_of_nodes(first_nodes);

  // A supernode has the rows of its last column, and those of its own nodes before that one.
  Lists<>& rows = symbolic.rows;
  for (size_t supernode = 0; supernode + 1 < first_nodes.size(); ++supernode) {
    const uint32_t last = first_nodes[supernode + 1] - 1;
    const uint32_t above = first_row_of(last, tree, unit) - first_row_of(first_nodes[supernode], tree, unit);
    const uint32_t below = unit == Rows::by_node ? tree.column_counts[last].blocks : tree.column_counts[last].height;
    rows.starts.push_back(rows.starts.back() + above + below);
    symbolic.parents.push_back(tree.parents[last] == kNone ? kNone : supernode_of[tree.parents[last]]);
  }
  rows.items.resize(rows.starts.back());
  fill_rows(tree, first_nodes, supernode_of, unit, symbolic);
  return symbolic;
}

// In a postorder a node follows its last child, so one pass can offer each node to the supernode before it.
std::vector<uint32_t> find_supernodes(const EliminationTree& tree) {
  std::vector<uint32_t> first_nodes{0};
  for (uint32_t node = 1; node <= tree.count(); ++node) {
    const uint32_t previous = node - 1;
    if (tree.parents[previous] == node) {
      const auto width = static_cast<double>(tree.blocks.start(node) - tree.blocks.start(first_nodes.back()));
      const auto below = static_cast<double>(tree.column_counts[previous].height - tree.blocks.size(previous));
      if (should_amalgamate(width, below, tree.column_counts[node].height)) continue;
    }
    while (first_nodes.back() < node) first_nodes.push_back(split_point(tree.blocks, first_nodes.back(), node));
  }
  return first_nodes;
}

}  // namespace lsq
