// What eliminating some variable sets leaves: the roles of each factor's arguments, the columns, and the pattern.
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
  Elimination(const Problem& problem, const TypeGraph& graph, std::span<const size_t> eliminated_sets,
              Columns::Blocks blocks = Columns::Blocks::live_variables);

  // Whether the same arguments are varied as when it was made.
  bool has_same_roles(const Problem& problem) const;

  // Of the system that is left, over all ranks. Nothing if it has more than `most_nonzeros`.
  std::optional<BlockPattern> pattern(const Problem& problem, double most_nonzeros) const;

  std::vector<size_t> sets;  // ascending
  std::vector<Roles> roles;  // per factor set
  Columns columns;
};

}  // namespace lsq
