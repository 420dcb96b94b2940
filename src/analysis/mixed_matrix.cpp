#include "analysis/mixed_matrix.hpp"

#include <algorithm>
#include <limits>

namespace lsq {

CellKind MixedMatrix::kind(size_t row, size_t column) const {
  if (graph_[row].unknowns == 0 || graph_[column].unknowns == 0) return CellKind::zero;
  const bool edge = graph_[row].meets(column);
  if (row == column) return edge ? CellKind::sparse_symmetric : CellKind::diagonal;
  return edge ? CellKind::sparse : CellKind::zero;
}

double MixedMatrix::inversion_cost(size_t set) const {
  if (kind(set, set) != CellKind::diagonal) return std::numeric_limits<double>::infinity();
  return std::max(1.0, static_cast<double>(block_size(set) * block_size(set)) / 2);
}

// Takes the largest set first. Leaving it out is tried too, at the first few that exclude others.
MixedMatrix::Choice MixedMatrix::best_among(std::vector<size_t> sets, size_t branches) const {
  Choice taken, other;
  while (!sets.empty()) {
    const size_t set = sets.back();
    sets.pop_back();
    const auto excluded = [&](size_t rival) { return kind(set, rival) != CellKind::zero; };
    if (branches > 0 && std::ranges::any_of(sets, excluded)) {
      Choice without = best_among(sets, --branches);
      without.sets.insert(without.sets.end(), taken.sets.begin(), taken.sets.end());
      without.unknowns += taken.unknowns;
      if (without.unknowns > other.unknowns) other = std::move(without);
    }
    std::erase_if(sets, excluded);
    taken.sets.push_back(set);
    taken.unknowns += graph_[set].unknowns;
  }
  return other.unknowns > taken.unknowns ? other : taken;
}

std::vector<size_t> MixedMatrix::schur_candidates(double dearest) const {
  constexpr size_t kMostBranches = 6;
  std::vector<size_t> sets;
  for (size_t set = graph_.size(); set-- > 0;) {
    if (kind(set, set) == CellKind::diagonal && inversion_cost(set) <= dearest) sets.push_back(set);
  }
  std::ranges::stable_sort(sets, {}, [&](size_t set) { return graph_[set].unknowns; });
  sets = best_among(sets, kMostBranches).sets;
  std::ranges::sort(sets);
  return sets;
}

std::string MixedMatrix::describe() const {
  std::string text;
  for (size_t set = 0; set < graph_.size(); ++set) {
    if (graph_[set].unknowns == 0) continue;
    text += fmt::format("set {0}: {1} free variable(s) in {2}x{2} blocks; {3}, inversion cost {4}", set,
                        graph_[set].live_variables, block_size(set),
                        kind(set, set) == CellKind::diagonal ? "diagonal" : "sparse symmetric", inversion_cost(set));
    for (const size_t other : graph_[set].neighbours) {
      if (kind(set, other) == CellKind::sparse)
        text += fmt::format("; sparse {}x{} with set {}", block_size(set), block_size(other), other);
    }
    text += '\n';
  }
  return text;
}

}  // namespace lsq
