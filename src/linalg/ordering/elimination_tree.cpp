#include "linalg/ordering/elimination_tree.hpp"

#include <cassert>

#include "base/lanes.hpp"

namespace lsq {
namespace {

// METIS takes as long as some 3e4 flops per neighbour. Where separators are large it saves a third or more of each of
// several factorizations; on smaller graphs it is no better than AMD.
constexpr double kMetisFlopsPerNeighbour = 1e4;
constexpr double kLeastFlopsForMetis = 2e9;

// A factor with fewer blocks than this multiple of the matrix's has too little fill-in for METIS to remove.
constexpr double kLeastFillForMetis = 1.2;

// Liu's algorithm, as in CSparse's cs_etree. A node becomes the parent of the present root above each of its earlier
// neighbours. `ancestors` compresses the paths to those roots.
std::vector<uint32_t> find_parents(const Lists<>& graph, const std::vector<uint32_t>& permutation) {
  const std::vector<uint32_t> inverse = invert_permutation(permutation);
  std::vector<uint32_t> parents(permutation.size(), kNone);
  std::vector<uint32_t> ancestors(permutation.size(), kNone);
  for (uint32_t node = 0; node < permutation.size(); ++node) {
    for (const uint32_t neighbour : graph[permutation[node]]) {
      uint32_t below = inverse[neighbour];
      while (below < node) {
        const uint32_t above = ancestors[below];
        ancestors[below] = node;
        if (above == kNone) parents[below] = node;
        below = above;
      }
    }
  }
  return parents;
}

// The index of each node in a postorder. Siblings keep their order. From the last node down, each subtree takes the end
// of the range that its parent has left, and its root takes the last index of that. Roots hang from a virtual node.
std::vector<uint32_t> postorder_indices(const std::vector<uint32_t>& parents) {
  const size_t count = parents.size();
  const auto parent_of = [&](size_t node) { return std::min<size_t>(parents[node], count); };
  std::vector<uint32_t> subtree_sizes(count + 1, 1);
  for (size_t node = 0; node < count; ++node) subtree_sizes[parent_of(node)] += subtree_sizes[node];
  std::vector<uint32_t> indices(count);
  std::vector<uint32_t> free_ends(count + 1, static_cast<uint32_t>(count));
  for (size_t node = count; node-- > 0;) {
    indices[node] = free_ends[parent_of(node)] - 1;
    free_ends[node] = indices[node];
    free_ends[parent_of(node)] -= subtree_sizes[node];
  }
  return indices;
}

// The root of a node's set in a disjoint-set forest, with path halving.
uint32_t find_root(std::vector<uint32_t>& ancestors, uint32_t node) {
  while (ancestors[node] != node) {
    ancestors[node] = ancestors[ancestors[node]];
    node = ancestors[node];
  }
  return node;
}

// Column counts without forming L (Gilbert, Ng and Peyton). Row i of L is a *row subtree*: the paths from the entries
// of row i of A up to i. The count of a column is the number of row subtrees that hold it. Each row puts weights on the
// tree whose sum over a node and its descendants is 1 inside the row subtree and 0 outside:
//
//     +1 at each entry of the row                              5  −1          Row 4 of the picture in the header,
//     −1 at the least common ancestor of successive entries    4  +1 −1 −1    with entries at 0, 3 and 4. The sums
//     −1 at the parent of i                                  ┌─┴─┐            are 1 at the nodes 0, 1, 3 and 4.
//                                                            1   3  +1
//                                                        +1  0   2
//
// One sum up the tree then adds all rows at once. Nodes are visited in postorder and joined to their parents when
// finished, so the common ancestor of an earlier node and the present one is the root of the earlier one's set.
void count_columns(const Lists<>& graph, EliminationTree& tree) {
  constexpr uint32_t kMinusOne = UINT32_MAX;  // partial sums wrap around
  std::vector<EliminationTree::ColumnCount>& counts = tree.column_counts;
  counts.assign(tree.count(), {0, 0});
  std::vector<uint32_t> last_entry(tree.count(), kNone);  // per row
  std::vector<uint32_t> ancestors(tree.count());
  std::iota(ancestors.begin(), ancestors.end(), 0);
  const auto add_weight = [&](uint32_t node, uint32_t row, uint32_t sign) {
    counts[node].blocks += sign;
    counts[node].height += sign * static_cast<uint32_t>(tree.blocks.size(row));
  };
  const auto add_entry = [&](uint32_t row, uint32_t node) {
    add_weight(node, row, 1);
    if (last_entry[row] != kNone) add_weight(find_root(ancestors, last_entry[row]), row, kMinusOne);
    last_entry[row] = node;
  };
  for (uint32_t node = 0; node < tree.count(); ++node) {
    add_entry(node, node);
    for (const uint32_t neighbour : graph[tree.permutation[node]]) {
      const uint32_t row = tree.inverse_permutation[neighbour];
      if (row > node) add_entry(row, node);
    }
    assert(counts[node].blocks >= 1 && counts[node].blocks <= tree.count() - node);
    const uint32_t parent = tree.parents[node];
    if (parent == kNone) continue;
    assert(parent > node);
    ancestors[node] = parent;
    add_weight(parent, node, kMinusOne);
    counts[parent].blocks += counts[node].blocks;
    counts[parent].height += counts[node].height;
  }
}

// A node of width w and height h has scalar columns of heights h, h − 1, …, h − w + 1, and each costs the square of its
// height. With their mean m, the heights add up to w m and the squares to w (m² + (w² − 1) / 12).
void count_flops_and_nonzeros(EliminationTree& tree) {
  for (size_t node = 0; node < tree.count(); ++node) {
    const auto width = static_cast<double>(tree.blocks.size(node));
    const double mean_height = tree.column_counts[node].height - (width - 1) / 2;
    tree.flops += width * (mean_height * mean_height + (width * width - 1) / 12);
    tree.nonzeros += width * mean_height;
    tree.nonzero_blocks += tree.column_counts[node].blocks;
  }
}

EliminationTree tree_for(const Lists<>& graph, const Blocking& blocks, Ordering ordering) {
  const std::vector<uint32_t> permutation = order_graph(graph, blocks, ordering);
  const std::vector<uint32_t> parents = find_parents(graph, permutation);

  // A postorder leaves the fill-in as it is.
  const std::vector<uint32_t> postorder = postorder_indices(parents);
  EliminationTree tree{.ordering = ordering, .permutation = permutation, .parents = parents};
  for (size_t node = 0; node < permutation.size(); ++node) {
    tree.permutation[postorder[node]] = permutation[node];
    tree.parents[postorder[node]] = parents[node] == kNone ? kNone : postorder[parents[node]];
  }
  tree.inverse_permutation = invert_permutation(tree.permutation);
  if (blocks.uniform() != kDynamic) {
    tree.blocks = blocks;
  } else {
    for (const uint32_t block : tree.permutation) tree.blocks.append(1, blocks.size(block));
  }
  count_columns(graph, tree);
  count_flops_and_nonzeros(tree);
  return tree;
}

bool metis_may_pay(const BlockPattern& pattern, const Lists<>& graph, const EliminationTree& by_amd) {
  const bool fills_in = by_amd.nonzero_blocks > kLeastFillForMetis * static_cast<double>(pattern.block_count());
  const double metis_cost = kMetisFlopsPerNeighbour * static_cast<double>(graph.items.size());
  return fills_in && by_amd.flops >= std::max(kLeastFlopsForMetis, metis_cost);
}

}  // namespace

std::vector<uint32_t> scalar_permutation(const BlockPattern& pattern, const EliminationTree& tree) {
  assert(pattern.rows().count() == tree.count());
  std::vector<uint32_t> columns(tree.blocks.dimension());
  for (size_t node = 0; node < tree.count(); ++node) {
    uint32_t* first = &columns[tree.blocks.start(node)];
    std::iota(first, first + tree.blocks.size(node), pattern.rows().start(tree.permutation[node]));
  }
  return columns;
}

EliminationTree elimination_tree(const BlockPattern& pattern, std::optional<Ordering> ordering) {
  const Lists<> graph = adjacency(pattern);
  EliminationTree tree = tree_for(graph, pattern.rows(), ordering.value_or(Ordering::amd));
  if (ordering || !metis_may_pay(pattern, graph, tree)) return tree;
  EliminationTree dissected = tree_for(graph, pattern.rows(), Ordering::metis);
  if (dissected.flops < tree.flops) return dissected;
  return tree;
}

}  // namespace lsq
