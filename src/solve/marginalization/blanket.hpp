// The part of a problem that a marginalization touches: the leaving variables, their factors, the priors that it
// absorbs, and the variables that those reach.
#pragma once

#include <vector>

#include "evaluate/lane_layout.hpp"

namespace lsq {

class Blanket {
 public:
  // No two landmarks share a factor, and none is under a prior, so each can leave on its own.
  enum class Role : uint8_t { outside, landmark, leaving, staying };

  // It keeps its memory from one call to the next.
  void find(const Problem& problem, std::span<const Member> leaving, size_t lanes);

  // The factors that are on and touch a leaving variable, per set.
  std::span<const LaneOrder> orders() const { return orders_; }

  // The priors that cover a leaving variable, by their ascending indices. So that priors do not pile up on the same
  // variables, these are joined by any whose merging causes no fill-in: one that lies within the staying variables, or
  // one that has them all.
  std::span<const size_t> absorbed_priors() const { return absorbed_; }

  // Columns go to the landmarks, then to the other leaving variables, then to the staying ones.
  Role role(Member variable) const { return roles_[variable.set][variable.index]; }
  uint32_t column(Member variable) const { return columns_[variable.set][variable.index]; }  // kNone if constant
  size_t first_leaving() const { return ends_[0]; }
  size_t first_staying() const { return ends_[1]; }
  size_t column_count() const { return ends_[2]; }
  std::span<const Member> staying() const { return staying_; }

 private:
  Role& role_of(Member variable) { return roles_[variable.set][variable.index]; }
  void take_factors(const Problem& problem, size_t set, size_t lanes);
  bool is_leaving(Member variable) const { return role(variable) == Role::landmark || role(variable) == Role::leaving; }
  void absorb(const Problem& problem, size_t index);
  void absorb_nested_priors(const Problem& problem);
  void number_columns(const Problem& problem);

  std::vector<Buffer<Role>> roles_;
  std::vector<Buffer<uint32_t>> columns_;
  std::vector<size_t> leaving_counts_;  // per set
  std::vector<LaneOrder> orders_;
  std::vector<size_t> absorbed_;
  std::vector<Member> staying_;
  size_t ends_[3] = {};
};

}  // namespace lsq
