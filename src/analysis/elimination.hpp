// What eliminating some variable sets leaves: the roles of each factor's arguments, the work, and the pattern.
#pragma once

#include <optional>
#include <vector>

#include "analysis/columns.hpp"

namespace lsq {

// Arguments that are not varied are in neither list.
struct Roles {
  std::optional<size_t> eliminated;
  std::vector<size_t> kept;
};

struct Elimination {
  Elimination() = default;
  Elimination(const Problem& problem, const TypeGraph& graph, std::vector<size_t> eliminated_sets,
              bool every_place = false);

  // For one with every place: brings it up to date with the problem's members. False if they have outgrown it.
  bool follow(const Problem& problem, const TypeGraph& graph);

  // Of the system that is left, over all ranks. Nothing if it has more than `most_scalars`.
  std::optional<BlockPattern> pattern(const Problem& problem, double most_scalars) const;

  std::vector<size_t> sets;
  std::vector<Roles> roles;  // per factor set
  Columns columns;

  // An *entry* is a kept argument of a factor. Two entries of one factor, or of one eliminated variable, are a *pair*.
  // These are means over the ranks.
  double jacobian_scalars = 0;
  double pairs = 0;
  double pair_scalars = 0;  // in the blocks that they add to

 private:
  std::optional<BlockPattern> own_pattern(const Problem& problem, double most_scalars) const;
};

}  // namespace lsq
