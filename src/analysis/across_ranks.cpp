#include "analysis/across_ranks.hpp"

#include <algorithm>
#include <numeric>

#include "base/memory_limit.hpp"

namespace lsq {
namespace {

// The lists of one rank, on all of them: the others add zeros.
Lists<> broadcast(Ranks& ranks, size_t sender, const Lists<>& own) {
  std::vector<uint32_t> lengths(own.count());
  Lists<> sent;
  if (ranks.rank() == sender) {
    for (size_t list = 0; list < own.count(); ++list) lengths[list] = static_cast<uint32_t>(own.length(list));
    sent.items = own.items;
  }
  ranks.sum(lengths.data(), lengths.size());
  for (const uint32_t length : lengths) sent.starts.push_back(sent.starts.back() + length);
  sent.items.resize(sent.starts.back());
  ranks.sum(sent.items.data(), sent.items.size());
  return sent;
}

// List by list, the union of all ranks' ascending lists. One rank's are passed round at a time.
Lists<> united(Ranks& ranks, const Lists<>& own) {
  Lists<> all = own;
  for (size_t rank = 0; rank < ranks.count(); ++rank) {
    const Lists<> sent = broadcast(ranks, rank, own);
    Lists<> merged;
    for (size_t list = 0; list < own.count(); ++list) {
      std::ranges::set_union(all[list], sent[list], std::back_inserter(merged.items));
      merged.close();
    }
    all = std::move(merged);
  }
  return all;
}

}  // namespace

bool on_any_rank(const Problem& problem, bool flag) { return problem.ranks().any(flag); }

size_t sum_over_ranks(const Problem& problem, size_t count) {
  return static_cast<size_t>(problem.ranks().sum(static_cast<double>(count)));
}

double mean_over_ranks(const Problem& problem, double number) {
  return problem.ranks().sum(number) / static_cast<double>(problem.ranks().count());
}

double least_memory_limit(const Problem& problem) { return std::ranges::min(problem.ranks().gather(memory_limit())); }

void add_other_ranks(const Problem& problem, TypeGraph& graph) {
  for (size_t set = 0; set < graph.size(); ++set) {
    if (!problem.is_replicated(set)) continue;
    TypeNode& node = graph[set];
    std::vector<uint32_t> totals(node.residuals.begin(), node.residuals.end());
    problem.ranks().sum(totals.data(), totals.size());
    for (size_t i = 0; i < totals.size(); ++i)
      node.residuals[i] = static_cast<uint16_t>(std::min<uint32_t>(totals[i], UINT16_MAX));
    count_live_variables(problem.variable_sets()[set], node);
  }
}

std::optional<BlockPattern> united_pattern(const Problem& problem, std::optional<BlockPattern> own) {
  if (!problem.is_distributed()) return own;
  if (problem.ranks().any(!own) || !own) return std::nullopt;
  return BlockPattern(Form::symmetric, own->rows(), own->columns(), united(problem.ranks(), own->blocks()));
}

}  // namespace lsq
