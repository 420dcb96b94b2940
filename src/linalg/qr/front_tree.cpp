#include "linalg/qr/front_tree.hpp"

#include <bit>
#include <cassert>

#include "base/lanes.hpp"
#include "linalg/cholesky/symbolic.hpp"

namespace lsq {
namespace {

// A *bundle* is a front without pivots. It is closed once it has this many rows per column, and would get wider or
// leave the cache.
constexpr size_t kRowsPerColumn = 4;
constexpr size_t kBundleScalars = 1 << 15;
constexpr size_t kMostBundleRows = 256;

// A bundle turns its rows into as many as it has columns, which pays if that removes over a third of them.
bool bundle_pays(size_t rows, size_t columns) { return 2 * rows > 3 * columns; }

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
// The narrow rows are then reflected over their own columns alone, and not over the whole front.
class TreeBuilder {
 public:
  TreeBuilder(FrontTree& fronts, const EliminationTree& tree) : fronts_(fronts), tree_(tree), marks_(tree.count(), 0) {
    group_nodes_ = fronts.groups.blocks;
    for (uint32_t& item : group_nodes_.items) item = tree.inverse_permutation[item];
    for (size_t group = 0; group < group_nodes_.count(); ++group) std::ranges::sort(group_nodes_[group]);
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
      while (height_of(own) > kRowsPerColumn * width + kLanes<float>) {
        if (!bundle(own)) break;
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
    fronts_.sizes.push_back({static_cast<uint32_t>(pivots), static_cast<uint32_t>(columns), kNone, flops});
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

  // Replaces runs of inputs with similar columns by bundles. Returns whether that left fewer rows.
  bool bundle(std::vector<FrontTree::Input>& inputs) {
    // Narrow rows come first, so that they need not share a front with wide ones.
    const auto before = [&](FrontTree::Input one, FrontTree::Input other) {
      const std::span<const uint32_t> a = nodes_of(one);
      const std::span<const uint32_t> b = nodes_of(other);
      const auto breadth = [](std::span<const uint32_t> nodes) { return std::bit_width(nodes.size() - 1); };
      if (breadth(a) != breadth(b)) return breadth(a) < breadth(b);
      return std::ranges::lexicographical_compare(a, b);
    };
    if (!std::ranges::is_sorted(inputs, before)) std::ranges::stable_sort(inputs, before);
    std::vector<FrontTree::Input> kept;
    std::vector<uint32_t> nodes;
    std::span<const FrontTree::Input> remaining = inputs;
    while (!remaining.empty()) {
      const std::span<const FrontTree::Input> run = remaining.first(take_run(remaining, nodes));
      if (run.size() == inputs.size()) return false;
      if (bundle_pays(height_of(run), width_of(nodes))) {
        std::ranges::sort(nodes);
        kept.push_back({add_front(nodes, 0, run), true});
      } else {
        kept.insert(kept.end(), run.begin(), run.end());
      }
      remaining = remaining.subspan(run.size());
    }
    const bool shrunk = height_of(kept) < height_of(inputs);
    inputs = std::move(kept);
    return shrunk;
  }

  // How many inputs from the first on go together, and their nodes.
  size_t take_run(std::span<const FrontTree::Input> inputs, std::vector<uint32_t>& nodes) {
    ++mark_;
    nodes.clear();
    size_t rows = 0;
    size_t columns = 0;
    for (size_t count = 0; count < inputs.size(); ++count) {
      const std::span<const uint32_t> own = nodes_of(inputs[count]);
      if (rows > kRowsPerColumn * columns) {
        const bool widens = std::ranges::any_of(own, [&](uint32_t node) { return marks_[node] != mark_; });
        if (widens || rows >= kMostBundleRows || rows * columns >= kBundleScalars) return count;
      }
      for (const uint32_t node : own) {
        if (marks_[node] == mark_) continue;
        marks_[node] = mark_;
        nodes.push_back(node);
        columns += tree_.blocks.size(node);
      }
      rows += height_of(inputs[count]);
    }
    return inputs.size();
  }

  FrontTree& fronts_;
  const EliminationTree& tree_;
  Lists<> group_nodes_;
  std::vector<Contribution> contributions_;
  std::vector<size_t> marks_;  // per node; mark_ if the present run has it
  size_t mark_ = 0;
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
