#include "linalg/cholesky/symbolic.hpp"

#include "base/lanes.hpp"

namespace lsq {
namespace {

Lists<Source> find_sources(const BlockPattern& pattern, const EliminationTree& tree) {
  const Lists<>& cells = pattern.blocks();
  return Lists<Source>::gather(tree.count(), [&](const auto& put) {
    for (size_t block = 0; block < cells.count(); ++block) {
      for (size_t cell = cells.starts[block]; cell < cells.starts[block + 1]; ++cell) {
        const uint32_t row = tree.inverse_permutation[block];
        const uint32_t column = tree.inverse_permutation[cells.items[cell]];
        put(std::min(row, column), Source{std::max(row, column), static_cast<uint32_t>(cell), row > column});
      }
    }
  });
}

// Joining the columns so far to their parent makes them taller, which costs flops, but saves handing their update on.
bool is_worth_joining(double width, double height_below, double parent_height) {
  const double extra_flops = width * (parent_height * parent_height - height_below * height_below);
  return extra_flops <= 8 * height_below * height_below + 150 * height_below + 2000;
}

// Where to end a slice of the nodes [first, end): as wide as may be, and best at whole vectors.
uint32_t slice_end(const Blocking& blocks, uint32_t first, uint32_t end) {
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

// Row i has an entry in every group on the way up from an entry of A's row i.
FactorStructure factor_structure(const BlockPattern& pattern, const EliminationTree& tree,
                                 std::span<const uint32_t> first_nodes, Rows unit) {
  const size_t count = first_nodes.size() - 1;
  const auto index = [&](size_t node) {
    return static_cast<uint32_t>(unit == Rows::by_node ? node : tree.blocks.start(node));
  };
  FactorStructure structure{.sources = find_sources(pattern, tree)};
  std::vector<uint32_t> groups(tree.count());
  for (uint32_t group = 0; group < count; ++group) {
    std::fill(groups.begin() + first_nodes[group], groups.begin() + first_nodes[group + 1], group);
  }
  Lists<>& rows = structure.rows;
  for (size_t group = 0; group < count; ++group) {
    const uint32_t last = first_nodes[group + 1] - 1;
    const uint32_t height = unit == Rows::by_node ? tree.column_counts[last].blocks : tree.column_counts[last].height;
    rows.starts.push_back(rows.starts.back() + index(last) - index(first_nodes[group]) + height);
    structure.parents.push_back(tree.parents[last] == kNone ? kNone : groups[tree.parents[last]]);
  }
  rows.items.resize(rows.starts.back());

  const Lists<> entries = Lists<>::gather(tree.count(), [&](const auto& put) {
    for (size_t node = 0; node < tree.count(); ++node) {
      for (const Source& source : structure.sources[node]) put(source.later_node, groups[node]);
    }
  });
  std::vector<uint32_t> filled(count), last_row(count, kNone);
  Lists<Update>& updates = structure.updates;
  if (unit == Rows::by_node) updates.items.reserve(rows.items.size());
  for (uint32_t target = 0; target < count; ++target) {
    for (uint32_t row = first_nodes[target]; row < first_nodes[target + 1]; ++row) {
      for (uint32_t group : entries[row]) {
        for (; group <= target && last_row[group] != row; group = structure.parents[group]) {
          const uint32_t previous = std::exchange(last_row[group], row);
          if (group != target && previous < first_nodes[target]) updates.items.push_back({group, filled[group]});
          for (uint32_t i = index(row); i < index(row + 1); ++i) rows.items[rows.starts[group] + filled[group]++] = i;
        }
      }
    }
    updates.close();
    if (unit == Rows::by_scalar) std::ranges::sort(updates[target], {}, &Update::group);
  }
  return structure;
}

std::vector<uint32_t> find_supernodes(const EliminationTree& tree) {
  std::vector<uint32_t> first_nodes{0};
  for (uint32_t node = 1; node <= tree.count(); ++node) {
    const auto width = static_cast<double>(tree.blocks.start(node) - tree.blocks.start(first_nodes.back()));
    const auto below = static_cast<double>(tree.column_counts[node - 1].height - tree.blocks.size(node - 1));
    if (tree.parents[node - 1] == node && is_worth_joining(width, below, tree.column_counts[node].height)) continue;
    while (first_nodes.back() < node) first_nodes.push_back(slice_end(tree.blocks, first_nodes.back(), node));
  }
  return first_nodes;
}

}  // namespace lsq
