// The poses and landmarks of a pose graph as the nodes of a LinkSystem, and its factors as the links.
#pragma once

#include "analysis/symbolic_analysis.hpp"
#include "solve/start/link_system.hpp"

namespace lsq {

struct PoseNodes {
  // The factors of one set are consecutive links. Those that were removed join the world to itself.
  struct LinkSet {
    enum class Kind { between, sighting, prior } kind;
    size_t factor_set, first_link;
  };

  std::vector<Member> members;                // per node but the last, which is the world's frame
  size_t free_nodes = 0;                      // these come first
  const SymbolicSystem* system = nullptr;     // the one that the solve factors, if its blocks are the free nodes
  std::vector<std::vector<uint32_t>> of_set;  // the node of each variable, or kNone; empty for a set without nodes
  LongVector<LinkEnds> links;
  std::vector<LinkSet> link_sets;

  uint32_t world() const { return static_cast<uint32_t>(members.size()); }
  size_t count() const { return members.size() + 1; }
  uint32_t of(Member variable) const {
    return of_set[variable.set].empty() ? kNone : of_set[variable.set][variable.index];
  }
};

// Depends on the problem's structure alone: factors that are off have links too.
template <int D>
PoseNodes find_pose_nodes(const SymbolicAnalysis& analysis);

}  // namespace lsq
