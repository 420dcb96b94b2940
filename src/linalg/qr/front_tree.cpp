#include "linalg/qr/front_tree.hpp"

#include <cassert>

#include "base/lanes.hpp"
#include "linalg/cholesky/symbolic.hpp"

namespace lsq {
namespace {

// A *bundle* is a front without pivots, which turns its rows into as many as it has columns. That pays once they are
// this many times more, and would otherwise be reflected in a wider front.
constexpr size_t kLeastRowsPerColumn = 2;

// A bundle is closed once it has this many rows per column, and would leave the cache.
constexpr size_t kRowsPerColumn = 4;
constexpr size_t kBundleScalars = 3 << 14;
constexpr size_t kMostBundleRows = 768;

// An estimate for the schedule. The overhead of panels and of padded rows counts as further columns.
float front_cost(size_t rows, size_t columns) {
  constexpr size_t kOverheadReflectors = 8;
  constexpr size_t kOverheadColumns = 16;
  return static_cast<float>(rows * (std::min(rows, columns) + kOverheadReflectors) * (columns + kOverheadColumns));
}

// Adds the fronts in postorder. A supernode with far more rows than columns first gets bundles as children:
//
//     [ x x     ]
//     [ x x     ]      [ c c     ]
//     [ x x     ]      [   c     ]
//     [ x x     ]  →   [ x   x x ]
//     [ x   x x ]
//
// The narrow rows are then reflected over their own columns alone, and not over the whole front. To find rows that
// belong together, the inputs are sorted into *classes* by their rarest node, and each class again in the same way. The
// classes are merged from the commonest node on, so that the bundles widen as late as they can. In a bundle adjustment
// that groups the points by the cameras that they share.
class TreeBuilder {
 public:
  TreeBuilder(FrontTree& fronts, const EliminationTree& tree)
      : fronts_(fronts), tree_(tree), marks_(tree.count(), 0), node_rows_(tree.count()) {
    std::vector<uint32_t> nodes;
    group_nodes_.items.reserve(fronts.groups.blocks.items.size());
    for (size_t group = 0; group < fronts.groups.count(); ++group) {
      nodes.clear();
      for (const uint32_t block : fronts.groups.blocks[group]) nodes.push_back(tree.inverse_permutation[block]);
      std::ranges::sort(nodes);
      std::ranges::unique_copy(nodes, std::back_inserter(group_nodes_.items));
      group_nodes_.close();
    }
  }

  void build(const BlockPattern& pattern) {
    const std::vector<uint32_t> first_nodes = find_supernodes(tree_);
    const SymbolicFactor symbolic = symbolic_factorization(pattern, tree_, first_nodes, Rows::by_node);
    const size_t count = symbolic.parents.size();
    const std::vector<uint32_t> supernode_of = supernode_of_nodes(first_nodes);
    const auto inputs = Lists<FrontTree::Input>::gather(count, [&](const auto& put) {
      for (uint32_t s = 0; s < count; ++s) {
        if (symbolic.parents[s] != kNone) put(symbolic.parents[s], FrontTree::Input{s, true});
      }
      for (uint32_t group = 0; group < group_nodes_.count(); ++group) {
        if (group_nodes_.length(group) > 0) put(supernode_of[group_nodes_[group][0]], FrontTree::Input{group, false});
      }
    });
    std::vector<uint32_t> front_of(count);
    std::vector<FrontTree::Input> own;
    for (uint32_t s = 0; s < count; ++s) {
      own.assign(inputs[s].begin(), inputs[s].end());
      for (FrontTree::Input& input : own) {
        if (input.is_front) input.index = front_of[input.index];
      }
      const size_t width = width_of(symbolic.rows[s]);
      if (is_tall(height_of(own), width)) {
        own.resize(merge_classes(own, 0));
        own.resize(bundle(own, width));
      }
      front_of[s] = add_front(symbolic.rows[s], first_nodes[s + 1] - first_nodes[s], own);
    }
  }

 private:
  // A front's contribution block has its nodes after the pivots.
  struct Contribution {
    uint32_t pivot_nodes;
    uint32_t rows;  // if the front has full rank
  };

  std::span<const uint32_t> nodes_of(FrontTree::Input input) const {
    if (!input.is_front) return group_nodes_[input.index];
    return std::as_const(fronts_.nodes)[input.index].subspan(contributions_[input.index].pivot_nodes);
  }
  size_t height_of(FrontTree::Input input) const {
    return input.is_front ? contributions_[input.index].rows : fronts_.groups.height(input.index);
  }
  size_t height_of(std::span<const FrontTree::Input> inputs) const {
    size_t rows = 0;
    for (const FrontTree::Input input : inputs) rows += height_of(input);
    return rows;
  }
  size_t width_of(std::span<const uint32_t> nodes) const {
    size_t width = 0;
    for (const uint32_t node : nodes) width += tree_.blocks.size(node);
    return width;
  }

  // Whether a front with these nodes has a column for every entry of its inputs.
  [[maybe_unused]] bool covers(std::span<const uint32_t> nodes, std::span<const FrontTree::Input> inputs) const {
    for (const FrontTree::Input input : inputs) {
      for (const uint32_t node : nodes_of(input)) {
        if (!std::ranges::binary_search(nodes, node)) return false;
      }
    }
    return true;
  }

  uint32_t add_front(std::span<const uint32_t> nodes, size_t pivot_nodes, std::span<const FrontTree::Input> inputs) {
    assert(pivot_nodes <= nodes.size());
    assert(covers(nodes, inputs));
    const auto front = static_cast<uint32_t>(fronts_.count());
    const size_t pivots = width_of(nodes.first(pivot_nodes));
    const size_t columns = width_of(nodes);
    const size_t rows = height_of(inputs);
    const auto flops = front_cost(rows, columns);
    fronts_.sizes.push_back({static_cast<uint32_t>(pivots), static_cast<uint32_t>(columns), kNone, flops,
                             static_cast<uint32_t>(std::min<size_t>(rows, kNone))});
    fronts_.flops += flops;
    const size_t triangle_rows = std::min(rows, columns);
    const size_t contribution_rows = triangle_rows > pivots ? triangle_rows - pivots : 0;
    contributions_.push_back({static_cast<uint32_t>(pivot_nodes), static_cast<uint32_t>(contribution_rows)});
    fronts_.nodes.items.insert(fronts_.nodes.items.end(), nodes.begin(), nodes.end());
    fronts_.nodes.close();
    fronts_.inputs.items.insert(fronts_.inputs.items.end(), inputs.begin(), inputs.end());
    fronts_.inputs.close();
    for (const FrontTree::Input input : inputs) {
      if (input.is_front) fronts_.sizes[input.index].parent = front;
    }
    return front;
  }

  static bool is_tall(size_t rows, size_t columns) { return rows > kLeastRowsPerColumn * columns + kLanes<float>; }

  // Leaves the nodes of some inputs in `nodes_`, and in `node_rows_` how many rows have each.
  void find_nodes(std::span<const FrontTree::Input> inputs) {
    ++mark_;
    nodes_.clear();
    for (const FrontTree::Input input : inputs) {
      const size_t height = height_of(input);
      for (const uint32_t node : nodes_of(input)) {
        if (marks_[node] != mark_) {
          marks_[node] = mark_;
          nodes_.push_back(node);
          node_rows_[node] = 0;
        }
        node_rows_[node] += height;
      }
    }
  }

  struct Class {
    size_t count;  // of inputs
    size_t width;  // of their nodes together with those of all classes before
  };

  // Sorts the inputs by class, from the commonest node to the rarest.
  std::vector<Class> sort_into_classes(std::span<FrontTree::Input> inputs) {
    const size_t height = height_of(inputs);
    find_nodes(inputs);
    std::ranges::sort(nodes_, {}, [&](uint32_t node) { return std::pair(height - node_rows_[node], node); });
    size_t rank = 0;  // those that all rows have share the first
    for (const uint32_t node : nodes_) {
      if (node_rows_[node] < height) ++rank;
      node_rows_[node] = rank;
    }
    const auto by_class = Lists<FrontTree::Input, std::vector>::gather(rank + 1, [&](const auto& put) {
      for (const FrontTree::Input input : inputs) {
        size_t rarest = 0;
        for (const uint32_t node : nodes_of(input)) rarest = std::max(rarest, node_rows_[node]);
        put(rarest, input);
      }
    });
    std::ranges::copy(by_class.items, inputs.begin());

    std::vector<Class> classes;
    size_t width = 0;
    ++mark_;
    for (size_t i = 0; i <= rank; ++i) {
      for (const FrontTree::Input input : by_class[i]) width += mark_new_nodes(input);
      if (by_class.length(i) > 0) classes.push_back({by_class.length(i), width});
    }
    return classes;
  }

  // Returns the width of those that had no mark.
  size_t mark_new_nodes(FrontTree::Input input) {
    size_t width = 0;
    for (const uint32_t node : nodes_of(input)) {
      if (marks_[node] != mark_) width += tree_.blocks.size(node);
      marks_[node] = mark_;
    }
    return width;
  }

  // Bundles whatever is narrower than all the inputs together. What is left replaces the first of them, and its number
  // is returned.
  size_t merge_classes(std::span<FrontTree::Input> inputs, size_t depth) {
    constexpr size_t kDeepest = 24;  // which bounds the work on long, nested rows
    const auto could_be_bundled = [&, height = height_of(inputs)](FrontTree::Input input) {
      return is_tall(height, width_of(nodes_of(input)));
    };
    if (inputs.size() == 1 || depth == kDeepest || std::ranges::none_of(inputs, could_be_bundled)) return inputs.size();
    const std::vector<Class> classes = sort_into_classes(inputs);
    if (classes.size() == 1) return inputs.size();

    size_t merged = 0;
    size_t first = 0;
    for (const Class& next : classes) {
      merged = bundle(inputs.first(merged), next.width);
      std::span<FrontTree::Input> own = inputs.subspan(first, next.count);
      own = own.first(merge_classes(own, depth + 1));
      if (merged > 0) own = own.first(bundle(own, next.width));
      if (merged < first) std::ranges::copy(own, &inputs[merged]);
      merged += own.size();
      first += next.count;
    }
    return merged;
  }

  // Prepares inputs for a front of `next_width` columns, in the manner of merge_classes(). While they are too many for
  // the cache, runs of them become bundles. If they are narrower than that front, they end as one.
  size_t bundle(std::span<FrontTree::Input> inputs, size_t next_width) {
    while (!inputs.empty()) {
      size_t width = 0;
      ++mark_;
      for (const FrontTree::Input input : inputs) width += mark_new_nodes(input);
      const size_t height = height_of(inputs);
      if (!is_tall(height, width)) break;
      const size_t most_rows = std::max(kRowsPerColumn * width, std::min(kMostBundleRows, kBundleScalars / width));
      const size_t runs = (height + most_rows / 2) / most_rows;
      if (runs <= 1 && width >= next_width) break;
      const size_t count = bundle_runs(inputs, ceil_div(height, std::max<size_t>(runs, 1)));
      inputs = inputs.first(count);
    }
    return inputs.size();
  }

  // Each run has at least this many rows, but for the last.
  size_t bundle_runs(std::span<FrontTree::Input> inputs, size_t least_rows) {
    size_t count = 0;
    size_t first = 0;
    size_t rows = 0;
    for (size_t i = 0; i < inputs.size(); ++i) {
      rows += height_of(inputs[i]);
      if (rows < least_rows && i + 1 < inputs.size()) continue;
      const std::span<const FrontTree::Input> run = inputs.subspan(first, i + 1 - first);
      find_nodes(run);
      std::ranges::sort(nodes_);
      inputs[count] = {add_front(nodes_, 0, run), true};
      ++count;
      first = i + 1;
      rows = 0;
    }
    return count;
  }

  FrontTree& fronts_;
  const EliminationTree& tree_;
  Lists<> group_nodes_;
  std::vector<Contribution> contributions_;
  std::vector<size_t> marks_;  // per node; mark_ if it has been met since that last changed
  size_t mark_ = 0;
  std::vector<uint32_t> nodes_;
  std::vector<size_t> node_rows_;
};

}  // namespace

FrontTree::FrontTree(RowGroups row_groups, const BlockPattern& pattern, const EliminationTree& tree)
    : groups(std::move(row_groups)),
      permutation(tree.permutation),
      blocks(tree.blocks),
      scalar_permutation(lsq::scalar_permutation(pattern, tree)),
      nonzeros(tree.nonzeros) {
  assert(groups.first_rows.size() == groups.count() + 1);
  TreeBuilder(*this, tree).build(pattern);
}

BlockPattern pattern_in_natural_order(const Blocking& blocks, const RowGroups& groups) {
  Lists<> joined = Lists<>::gather(blocks.count(), [&](const auto& put) {
    for (size_t group = 0; group < groups.count(); ++group) {
      if (groups.blocks.length(group) == 0) continue;
      const uint32_t first = std::ranges::min(groups.blocks[group]);
      for (const uint32_t block : groups.blocks[group]) put(first, block);
    }
  });
  Lists<> upper;
  for (uint32_t block = 0; block < blocks.count(); ++block) {
    std::ranges::sort(joined[block]);
    if (joined.length(block) == 0) upper.items.push_back(block);
    std::ranges::unique_copy(joined[block], std::back_inserter(upper.items));
    upper.close();
  }
  return {Form::symmetric, blocks, blocks, std::move(upper)};
}

}  // namespace lsq
