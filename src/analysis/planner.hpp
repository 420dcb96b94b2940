// Chooses which variable sets to eliminate, from the type graph. analysis/system_planner.hpp chooses how to solve the
// system that is left.
#pragma once

#include <array>

#include "analysis/mixed_matrix.hpp"
#include "analysis/symbolic_analysis.hpp"

namespace lsq {

// In unknowns. A dense Cholesky factorization of this size takes under a millisecond.
inline constexpr size_t kLargestSmallSystem = 384;

// A dense factorization, chosen from counts alone.
struct SmallPlan {
  PlanReason reason;
  SetList eliminated;
  size_t reduced_unknowns;
  SolverEstimate estimate;
};

class Planner {
 public:
  Planner(const Problem& problem, const TypeGraph& graph, const PlanRequest& request);

  const ProblemTraits& traits() const { return traits_; }

  // The plan, if it is a dense QR or a small dense Cholesky. It must not outlive the planner. A window asks for it at
  // each step, so neither this call nor the constructor allocates, unless the problem has very many sets.
  std::optional<SmallPlan> small_plan() const;

  // The plan of any other problem. Appends what it has weighed to `trials`, and returns the index of its choice.
  size_t general_plan(SymbolicSystem& system, std::vector<PlanTrial>& trials) const;

 private:
  // The sets to try first.
  struct FirstChoice {
    PlanReason reason;
    SetList sets;
  };

  size_t unknowns_left_by(std::span<const size_t> sets) const;
  bool leaves_much(std::span<const size_t> sets) const;
  bool is_large_graph() const;
  std::optional<PlanReason> reason_for_dense_qr() const;
  FirstChoice first_choice() const;
  FirstChoice local_sets() const;

  const Problem& problem_;
  const TypeGraph& graph_;
  const PlanRequest& request_;
  MixedMatrix mixed_;
  std::array<std::byte, 4096> stack_;
  mutable std::pmr::monotonic_buffer_resource memory_{stack_.data(), stack_.size()};
  SetList cheap_sets_;  // those that the planner would eliminate unasked
  ProblemTraits traits_;
};

}  // namespace lsq
