#include "analysis/mixed_matrix.hpp"

#include <algorithm>
#include <limits>

namespace lsq {

SubmatrixKind MixedMatrix::kind(size_t row, size_t column) const {
  if (graph_[row].unknowns == 0 || graph_[column].unknowns == 0) return SubmatrixKind::zero;
  const bool edge = graph_[row].meets(column);
  if (row == column) return edge ? SubmatrixKind::sparse_symmetric : SubmatrixKind::diagonal;
  return edge ? SubmatrixKind::sparse : SubmatrixKind::zero;
}

double MixedMatrix::inversion_cost(size_t set) const {
  if (kind(set, set) != SubmatrixKind::diagonal) return std::numeric_limits<double>::infinity();
  return std::max(1.0, static_cast<double>(block_size(set) * block_size(set)) / 2);
}

// A greedy search for the heaviest independent set, which takes the last of the candidates first. Leaving one out is
// tried too, at the first few that exclude others.
MixedMatrix::Choice MixedMatrix::best_among(const SetList& candidates, size_t branches) const {
  const auto memory = candidates.get_allocator();
  SetList remaining(candidates, memory);
  Choice greedy{SetList(memory)};
  Choice best_branch{SetList(memory)};
  while (!remaining.empty()) {
    const size_t set = remaining.back();
    remaining.pop_back();
    const auto is_excluded = [&](size_t rival) { return kind(set, rival) != SubmatrixKind::zero; };
    if (branches > 0 && std::ranges::any_of(remaining, is_excluded)) {
      --branches;
      Choice without = best_among(remaining, branches);
      without.sets.insert(without.sets.end(), greedy.sets.begin(), greedy.sets.end());
      without.unknowns += greedy.unknowns;
      if (without.unknowns > best_branch.unknowns) best_branch = std::move(without);
    }
    std::erase_if(remaining, is_excluded);
    greedy.sets.push_back(set);
    greedy.unknowns += graph_[set].unknowns;
  }
  if (best_branch.unknowns > greedy.unknowns) return best_branch;
  return greedy;
}

SetList MixedMatrix::schur_candidates(double dearest, std::pmr::memory_resource* memory) const {
  constexpr size_t kMostBranches = 6;
  SetList candidates(memory);
  for (size_t set = 0; set < graph_.size(); ++set) {
    if (kind(set, set) == SubmatrixKind::diagonal && inversion_cost(set) <= dearest) candidates.push_back(set);
  }
  // The largest comes last, and among equals the one with the lowest id.
  std::ranges::sort(candidates, {}, [&](size_t set) { return std::pair(graph_[set].unknowns, graph_.size() - set); });
  SetList sets = best_among(candidates, kMostBranches).sets;
  std::ranges::sort(sets);
  return sets;
}

}  // namespace lsq
