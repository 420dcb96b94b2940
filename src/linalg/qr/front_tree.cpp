#include "linalg/qr/front_tree.hpp"

#include <bit>

#include "base/lanes.hpp"
#include "linalg/cholesky/symbolic.hpp"

namespace lsq {
namespace {

// A bundle of rows is reduced once it has this many per column, or can no longer grow without leaving the cache.
constexpr size_t kRowsPerColumn = 4;
constexpr size_t kBundleScalars = 1 << 15, kMostBundleRows = 256;

class TreeBuilder {
 public:
  TreeBuilder(FrontTree& fronts, const EliminationTree& tree) : fronts_(fronts), tree_(tree), marks_(tree.count(), 0) {
    group_nodes_ = fronts.groups.blocks;
    for (uint32_t& item : group_nodes_.items) item = tree.inverse_permutation[item];
    for (size_t group = 0; group < group_nodes_.count(); ++group) std::ranges::sort(group_nodes_[group]);
  }

  void build(const BlockPattern& pattern) {
    const std::vector<uint32_t> first_nodes = find_supernodes(tree_);
    const FactorStructure structure = factor_structure(pattern, tree_, first_nodes, Rows::by_node);
    const size_t count = structure.parents.size();
    std::vector<uint32_t> supernodes(tree_.count()), front_of(count);
    for (uint32_t s = 0; s < count; ++s)
      std::fill(supernodes.begin() + first_nodes[s], supernodes.begin() + first_nodes[s + 1], s);
    const auto inputs = Lists<FrontTree::Input>::gather(count, [&](const auto& put) {
      for (uint32_t s = 0; s < count; ++s) {
        if (structure.parents[s] != kNone) put(structure.parents[s], FrontTree::Input{s, true});
      }
      for (uint32_t group = 0; group < group_nodes_.count(); ++group) {
        if (group_nodes_.length(group) > 0) put(supernodes[group_nodes_[group][0]], FrontTree::Input{group, false});
      }
    });
    std::vector<FrontTree::Input> own;
    for (uint32_t s = 0; s < count; ++s) {
      own.assign(inputs[s].begin(), inputs[s].end());
      for (FrontTree::Input& input : own) input.index = input.is_front ? front_of[input.index] : input.index;
      const size_t width = scalars_in(structure.rows[s]);
      while (height_of(own) > kRowsPerColumn * width + kLanes<float> && bundle(own)) {
      }
      front_of[s] = add_front(structure.rows[s], first_nodes[s + 1] - first_nodes[s], own);
    }
  }

 private:
  struct Leftover {
    uint32_t pivot_nodes, rows;  // of a front of full rank
  };

  std::span<const uint32_t> nodes_of(FrontTree::Input input) const {
    if (!input.is_front) return group_nodes_[input.index];
    return std::as_const(fronts_.nodes)[input.index].subspan(leftovers_[input.index].pivot_nodes);
  }
  size_t height_of(FrontTree::Input input) const {
    return input.is_front ? leftovers_[input.index].rows : fronts_.groups.height(input.index);
  }
  size_t height_of(std::span<const FrontTree::Input> inputs) const {
    size_t rows = 0;
    for (const FrontTree::Input input : inputs) rows += height_of(input);
    return rows;
  }
  size_t scalars_in(std::span<const uint32_t> nodes) const {
    size_t scalars = 0;
    for (const uint32_t node : nodes) scalars += tree_.blocks.size(node);
    return scalars;
  }

  uint32_t add_front(std::span<const uint32_t> nodes, size_t pivot_nodes, std::span<const FrontTree::Input> inputs) {
    const auto front = static_cast<uint32_t>(fronts_.count());
    const size_t pivots = scalars_in(nodes.first(pivot_nodes));
    const size_t columns = scalars_in(nodes);
    const size_t rows = height_of(inputs);
    const auto flops = static_cast<float>(rows * (std::min(rows, columns) + 8) * (columns + 16));
    fronts_.sizes.push_back({static_cast<uint32_t>(pivots), static_cast<uint32_t>(columns), kNone, flops});
    fronts_.flops += flops;
    leftovers_.push_back({static_cast<uint32_t>(pivot_nodes),
                          static_cast<uint32_t>(std::max(std::min(rows, columns), pivots) - pivots)});
    fronts_.nodes.items.insert(fronts_.nodes.items.end(), nodes.begin(), nodes.end());
    fronts_.nodes.close();
    fronts_.inputs.items.insert(fronts_.inputs.items.end(), inputs.begin(), inputs.end());
    fronts_.inputs.close();
    for (const FrontTree::Input input : inputs) {
      if (input.is_front) fronts_.sizes[input.index].parent = front;
    }
    return front;
  }

  // Replaces runs of inputs with similar columns by fronts without pivots. False if none was worth it.
  bool bundle(std::vector<FrontTree::Input>& inputs) {
    // Narrow rows come first, so that they need not share a front with wide ones.
    const auto before = [&](FrontTree::Input one, FrontTree::Input other) {
      const std::span<const uint32_t> a = nodes_of(one);
      const std::span<const uint32_t> b = nodes_of(other);
      const auto breadth = [](std::span<const uint32_t> nodes) { return std::bit_width(nodes.size() - 1); };
      return breadth(a) != breadth(b) ? breadth(a) < breadth(b) : std::ranges::lexicographical_compare(a, b);
    };
    if (!std::ranges::is_sorted(inputs, before)) std::ranges::stable_sort(inputs, before);
    std::vector<FrontTree::Input> kept;
    std::vector<uint32_t> nodes;
    for (std::span<const FrontTree::Input> rest = inputs; !rest.empty();) {
      const std::span<const FrontTree::Input> run = rest.first(take_run(rest, nodes));
      if (run.size() == inputs.size()) return false;
      if (2 * height_of(run) > 3 * scalars_in(nodes)) {
        std::ranges::sort(nodes);
        kept.push_back({add_front(nodes, 0, run), true});
      } else {
        kept.insert(kept.end(), run.begin(), run.end());
      }
      rest = rest.subspan(run.size());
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
        if (std::exchange(marks_[node], mark_) != mark_) columns += tree_.blocks.size(nodes.emplace_back(node));
      }
      rows += height_of(inputs[count]);
    }
    return inputs.size();
  }

  FrontTree& fronts_;
  const EliminationTree& tree_;
  Lists<> group_nodes_;
  std::vector<Leftover> leftovers_;
  std::vector<size_t> marks_;
  size_t mark_ = 0;
};

}  // namespace

FrontTree::FrontTree(RowGroups row_groups, const BlockPattern& pattern, const EliminationTree& tree)
    : groups(std::move(row_groups)),
      permutation(tree.permutation),
      blocks(tree.blocks),
      scalar_permutation(lsq::scalar_permutation(pattern, tree)),
      nonzeros(tree.nonzeros) {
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
  Lists<> cells;
  for (uint32_t block = 0; block < blocks.count(); ++block) {
    std::ranges::sort(joined[block]);
    if (joined.length(block) == 0) cells.items.push_back(block);
    std::ranges::unique_copy(joined[block], std::back_inserter(cells.items));
    cells.close();
  }
  return {Form::symmetric, blocks, blocks, std::move(cells)};
}

}  // namespace lsq
