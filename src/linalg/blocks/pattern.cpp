#include "linalg/blocks/pattern.hpp"

#include <cassert>
#include <functional>

#include "base/error.hpp"
#include "base/lanes.hpp"

namespace lsq {
namespace {

// Collects the distinct columns of one row after another.
class RowCollector {
 public:
  explicit RowCollector(size_t columns) : last_row_(columns, kNone) {}

  void add(uint32_t column) {
    const auto row = static_cast<uint32_t>(rows_.count());
    if (last_row_[column] == row) return;
    last_row_[column] = row;
    rows_.items.push_back(column);
  }
  std::span<const uint32_t> close() {
    rows_.close();
    std::ranges::sort(rows_[rows_.count() - 1]);
    return rows_[rows_.count() - 1];
  }
  Lists<> take() { return std::move(rows_); }

 private:
  std::vector<uint32_t> last_row_;
  Lists<> rows_;
};

// Appends the nodes that `start` reaches to `reached`, nearest first, and numbers their distances from 1.
void search_breadth_first(const Lists<>& graph, uint32_t start, std::vector<uint32_t>& distances,
                          std::vector<uint32_t>& reached) {
  reached.assign(1, start);
  distances[start] = 1;
  for (size_t next = 0; next < reached.size(); ++next) {
    for (const uint32_t neighbour : graph[reached[next]]) {
      if (distances[neighbour] != 0) continue;
      distances[neighbour] = distances[reached[next]] + 1;
      reached.push_back(neighbour);
    }
  }
}

// Whether each row's columns ascend within range, and start at the diagonal where the form demands it.
[[maybe_unused]] bool is_well_formed(const BlockPattern& pattern) {
  if (pattern.blocks().count() != pattern.rows().count()) return false;
  for (size_t row = 0; row < pattern.rows().count(); ++row) {
    const std::span<const uint32_t> columns = pattern.blocks()[row];
    if (std::ranges::adjacent_find(columns, std::greater_equal()) != columns.end()) return false;
    if (!columns.empty() && columns.back() >= pattern.columns().count()) return false;
    if (pattern.form() != Form::general && (columns.empty() || columns.front() != row)) return false;
  }
  return true;
}

}  // namespace

void Blocking::append(size_t count, size_t size) {
  if (count == 0) return;
  assert(size > 0);
  if (count > (INT32_MAX - dimension()) / size) {
    fail(Fault::unsupported, "a linear system has at most {} rows and columns", INT32_MAX);
  }
  ragged_ |= largest_ != 0 && largest_ != size;
  largest_ = std::max(largest_, size);
  for (size_t i = 0; i < count; ++i) starts_.push_back(static_cast<uint32_t>(dimension() + size));
}

BlockPattern::BlockPattern(Form form, Blocking rows, Blocking columns, Lists<> blocks)
    : form_(form), rows_(std::move(rows)), columns_(std::move(columns)), blocks_(std::move(blocks)) {
  if (block_count() >= kNone) fail(Fault::unsupported, "a sparse matrix has fewer than {} blocks", kNone);
  assert(is_well_formed(*this));
  if (rows_.uniform() != kDynamic && columns_.uniform() != kDynamic) return;
  offsets_.reserve(block_count() + 1);
  offsets_.push_back(0);
  for (size_t row = 0; row < rows_.count(); ++row) {
    for (const uint32_t column : blocks_[row])
      offsets_.push_back(offsets_.back() + rows_.size(row) * columns_.size(column));
  }
}

BlockPattern BlockPattern::diagonal(const Blocking& blocks) {
  Lists<> lists{LongVector<size_t>(blocks.count() + 1), LongVector<uint32_t>(blocks.count())};
  std::iota(lists.starts.begin(), lists.starts.end(), 0);
  std::iota(lists.items.begin(), lists.items.end(), 0);
  return {Form::diagonal, blocks, blocks, std::move(lists)};
}

BlockPattern BlockPattern::full_symmetric(const Blocking& blocks) {
  Lists<> lists;
  for (uint32_t row = 0; row < blocks.count(); ++row) {
    for (uint32_t column = row; column < blocks.count(); ++column) lists.items.push_back(column);
    lists.close();
  }
  return {Form::symmetric, blocks, blocks, std::move(lists)};
}

std::optional<size_t> BlockPattern::find(size_t row, size_t column) const {
  const std::span<const uint32_t> columns = blocks_[row];
  if (columns.empty()) return std::nullopt;
  size_t index = 0;  // by halves, and without branches, which could not be predicted
  for (size_t left = columns.size(); left > 1; left -= left / 2) {
    index += columns[index + left / 2] <= column ? left / 2 : 0;
  }
  if (columns[index] != column) return std::nullopt;
  return blocks_.starts[row] + index;
}

BlockPattern BlockPattern::transposed() const {
  return {Form::general, columns_, rows_, lsq::transposed(blocks_, columns_.count())};
}

BlockPattern BlockPattern::times(const BlockPattern& right) const {
  assert(columns_.count() == right.rows_.count());
  RowCollector product(right.columns_.count());
  for (size_t row = 0; row < rows_.count(); ++row) {
    for (const uint32_t inner : blocks_[row]) {
      for (const uint32_t column : right.blocks_[inner]) product.add(column);
    }
    product.close();
  }
  return {Form::general, rows_, right.columns_, product.take()};
}

std::optional<BlockPattern> pattern_of_cliques(const Blocking& blocks, const Lists<>& cliques, double most_nonzeros) {
  const Lists<> memberships = transposed(cliques, blocks.count());
  RowCollector upper(blocks.count());
  double nonzeros = 0;
  for (uint32_t row = 0; row < blocks.count(); ++row) {
    upper.add(row);
    for (const uint32_t clique : memberships[row]) {
      for (const uint32_t column : cliques[clique]) upper.add(std::max(column, row));
    }
    for (const uint32_t column : upper.close()) nonzeros += static_cast<double>(blocks.size(row) * blocks.size(column));
    if (nonzeros > most_nonzeros) return std::nullopt;
  }
  return BlockPattern(Form::symmetric, blocks, blocks, upper.take());
}

Lists<> adjacency(const BlockPattern& pattern) {
  assert(pattern.form() != Form::general);
  const Lists<>& upper = pattern.blocks();
  return Lists<>::gather(upper.count(), [&](const auto& put) {
    for (uint32_t row = 0; row < upper.count(); ++row) {
      for (const uint32_t column : upper[row].subspan(1)) {
        put(row, column);
        put(column, row);
      }
    }
  });
}

// In each component, the greatest distance from the node that is farthest from an arbitrary one.
size_t diameter(const BlockPattern& pattern) {
  const Lists<> graph = adjacency(pattern);
  std::vector<uint32_t> outward(graph.count()), back(graph.count()), reached;
  size_t longest = 0;
  for (uint32_t node = 0; node < graph.count(); ++node) {
    if (outward[node] != 0) continue;
    search_breadth_first(graph, node, outward, reached);
    search_breadth_first(graph, reached.back(), back, reached);
    longest = std::max<size_t>(longest, back[reached.back()] - 1);
  }
  return longest;
}

}  // namespace lsq
