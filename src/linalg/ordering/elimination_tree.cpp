#include "linalg/ordering/elimination_tree.hpp"

#include "base/lanes.hpp"

namespace lsq {
namespace {

// METIS takes as long as some 3e4 flops per neighbour. Where separators are large it saves a third or more of each of
// several factorizations; on smaller graphs it is no better than AMD.
constexpr double kMetisFlopsPerNeighbour = 1e4;
constexpr double kLeastFlopsForMetis = 2e9;

std::vector<uint32_t> inverse_of(const std::vector<uint32_t>& order) {
  std::vector<uint32_t> places(order.size());
  for (uint32_t place = 0; place < order.size(); ++place) places[order[place]] = place;
  return places;
}

// Liu's algorithm: a node adopts the roots of the subtrees of its earlier neighbours.
std::vector<uint32_t> find_parents(const Lists<>& graph, const std::vector<uint32_t>& order) {
  const std::vector<uint32_t> places = inverse_of(order);
  std::vector<uint32_t> parents(order.size(), kNone), shortcuts(order.size(), kNone);
  for (uint32_t node = 0; node < order.size(); ++node) {
    for (const uint32_t neighbour : graph[order[node]]) {
      for (uint32_t below = places[neighbour]; below < node;) {
        const uint32_t above = std::exchange(shortcuts[below], node);
        if (above == kNone) parents[below] = node;
        below = above;
      }
    }
  }
  return parents;
}

// The place of each node once subtrees are contiguous. Siblings keep their order.
std::vector<uint32_t> postorder_places(const std::vector<uint32_t>& parents) {
  const size_t count = parents.size();
  const auto above = [&](size_t node) { return std::min<size_t>(parents[node], count); };
  std::vector<uint32_t> sizes(count + 1, 1), places(count), ends(count + 1, static_cast<uint32_t>(count));
  for (size_t node = 0; node < count; ++node) sizes[above(node)] += sizes[node];
  for (size_t node = count; node-- > 0;) {
    ends[node] = places[node] = ends[above(node)] - 1;
    ends[above(node)] -= sizes[node];
  }
  return places;
}

// Row i of the factor is a subtree with its root at i (Gilbert, Ng and Peyton). It gets a mark at each entry of the
// row, less one where the paths from two successive entries join and one above the root. The marks below a node then
// add up to 1 if it is in the subtree, and to 0 if not. Sums wrap around on the way.
void count_columns(const Lists<>& graph, EliminationTree& tree) {
  tree.column_counts.assign(tree.count(), {0, 0});
  std::vector<uint32_t> last_entry(tree.count(), kNone), open_ancestor(tree.count());
  std::iota(open_ancestor.begin(), open_ancestor.end(), 0);
  const auto mark = [&](uint32_t node, uint32_t row, uint32_t sign) {
    tree.column_counts[node].blocks += sign;
    tree.column_counts[node].height += sign * static_cast<uint32_t>(tree.blocks.size(row));
  };
  const auto enter = [&](uint32_t row, uint32_t node) {
    mark(node, row, 1);
    uint32_t join = std::exchange(last_entry[row], node);
    if (join == kNone) return;
    while (open_ancestor[join] != join) join = open_ancestor[join] = open_ancestor[open_ancestor[join]];
    mark(join, row, -1U);
  };
  for (uint32_t node = 0; node < tree.count(); ++node) {
    enter(node, node);
    for (const uint32_t neighbour : graph[tree.permutation[node]]) {
      if (tree.inverse_permutation[neighbour] > node) enter(tree.inverse_permutation[neighbour], node);
    }
    const uint32_t parent = tree.parents[node];
    if (parent == kNone) continue;
    open_ancestor[node] = parent;
    mark(parent, node, -1U);
    tree.column_counts[parent].blocks += tree.column_counts[node].blocks;
    tree.column_counts[parent].height += tree.column_counts[node].height;
  }
}

EliminationTree tree_for(const Lists<>& graph, const Blocking& blocks, Ordering ordering) {
  const std::vector<uint32_t> order = order_graph(graph, blocks, ordering);
  const std::vector<uint32_t> parents = find_parents(graph, order);
  const std::vector<uint32_t> places = postorder_places(parents);
  EliminationTree tree{.ordering = ordering, .permutation = order, .parents = parents};
  for (size_t node = 0; node < order.size(); ++node) {
    tree.permutation[places[node]] = order[node];
    tree.parents[places[node]] = parents[node] == kNone ? kNone : places[parents[node]];
  }
  tree.inverse_permutation = inverse_of(tree.permutation);
  if (blocks.uniform() != kDynamic) tree.blocks = blocks;
  for (size_t node = tree.blocks.count(); node < tree.count(); ++node)
    tree.blocks.append(1, blocks.size(tree.permutation[node]));

  count_columns(graph, tree);
  for (size_t node = 0; node < tree.count(); ++node) {
    const auto width = static_cast<double>(tree.blocks.size(node));
    const double mean_height = tree.column_counts[node].height - (width - 1) / 2;
    tree.flops += width * (mean_height * mean_height + (width * width - 1) / 12);
    tree.nonzeros += width * mean_height;
    tree.nonzero_blocks += tree.column_counts[node].blocks;
  }
  return tree;
}

}  // namespace

std::vector<uint32_t> scalar_permutation(const BlockPattern& pattern, const EliminationTree& tree) {
  std::vector<uint32_t> sources(tree.blocks.dimension());
  for (size_t node = 0; node < tree.count(); ++node) {
    uint32_t* first = &sources[tree.blocks.start(node)];
    std::iota(first, first + tree.blocks.size(node), pattern.rows().start(tree.permutation[node]));
  }
  return sources;
}

EliminationTree elimination_tree(const BlockPattern& pattern, std::optional<Ordering> ordering) {
  const Lists<> graph = adjacency(pattern);
  EliminationTree tree = tree_for(graph, pattern.rows(), ordering.value_or(Ordering::amd));
  const bool fills_in = tree.nonzero_blocks > 1.2 * static_cast<double>(pattern.block_count());
  if (ordering || !fills_in ||
      tree.flops < std::max(kLeastFlopsForMetis, kMetisFlopsPerNeighbour * static_cast<double>(graph.items.size())))
    return tree;
  EliminationTree dissected = tree_for(graph, pattern.rows(), Ordering::metis);
  return std::move(dissected.flops < tree.flops ? dissected : tree);
}

}  // namespace lsq
