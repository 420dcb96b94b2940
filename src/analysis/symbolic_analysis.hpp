// All that follows from a problem's structure and a PlanRequest, before any number is looked at: what is eliminated,
// the pattern of the system that is left, its ordering, and the solver for it.
//
// The plan depends on the live members alone, and not on how the problem came to have them.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "analysis/cost_model.hpp"
#include "analysis/elimination.hpp"
#include "analysis/plan_request.hpp"
#include "linalg/ordering/elimination_tree.hpp"
#include "problem/parts.hpp"

namespace lsq {

// One way to solve a system, as the planner saw it.
struct SolverEstimate {
  LinearConfig config;  // without the elimination
  double seconds = 0;   // per step
  double bytes = 0;
  double flops = 0, factor_nonzeros = 0, cg_iterations = 0;  // where they apply
};

// Why the planner looked at one choice of eliminated sets.
enum class PlanReason {
  no_unknowns,
  dense_qr_requested,
  few_unknowns,
  elimination_switched_off,
  undamped_qr_first,
  no_cheap_set,
  much_would_be_left,
  many_pairs,
  all_replicated,
  eliminates,
};

// One choice of eliminated sets, and the solvers that were weighed for the system that it leaves.
struct PlanTrial {
  PlanReason reason = PlanReason::no_unknowns;
  std::vector<size_t> eliminated;
  size_t reduced_unknowns = 0;
  size_t pattern_blocks = 0;  // 0 where the pattern was not looked at
  std::vector<SolverEstimate> estimates;
  size_t best = 0;
  bool cg_ruled_out = false;

  double seconds() const { return estimates.empty() ? 0 : estimates[best].seconds; }
};

// Facts about the whole problem, whatever the request is.
struct ProblemTraits {
  size_t residuals = 0, unknowns = 0;
  bool has_priors = false;

  // Many variables that are tied to their neighbours, as in a pose graph or a mesh, and not through a few shared ones,
  // as in bundle adjustment or a fit.
  bool is_large_graph = false;
};

// The system that one elimination leaves.
struct SymbolicSystem {
  Elimination elimination;

  // Of the normal equations. It is diagonal where CG knows them only by their products, and null for a dense QR.
  std::shared_ptr<const BlockPattern> pattern;
  EliminationTree tree;  // for Cholesky and sparse QR

  // Then the factors of each eliminated variable go in the order of the tree, which gives their rows a staircase.
  bool is_for_qr = false;
};

class SymbolicAnalysis {
 public:
  SymbolicAnalysis(const Problem& problem, const PlanRequest& request);

  // Makes this the analysis that the constructor would now give, without allocating, and with the same pattern. Returns
  // false if it cannot: the plan is not a small dense one, or has changed, or its blocks have. The analysis must then
  // be made anew.
  bool follow_members();

  const Problem& problem() const { return problem_; }
  const TypeGraph& graph() const { return graph_; }
  const Parts& parts() const { return parts_; }
  const ProblemTraits& traits() const { return traits_; }
  const SymbolicSystem& system() const { return system_; }
  const Elimination& elimination() const { return system_.elimination; }
  const Columns& columns() const { return system_.elimination.columns; }

  const LinearConfig& config() const { return config_; }
  const std::optional<LinearConfig>& fallback() const { return fallback_; }  // for when Cholesky breaks down

  std::span<const PlanTrial> trials() const { return trials_; }
  const PlanTrial& chosen() const { return trials_[chosen_]; }

 private:
  const Problem& problem_;
  PlanRequest request_;
  TypeGraph graph_;
  Parts parts_;
  ProblemTraits traits_;
  SymbolicSystem system_;
  bool can_follow_ = false;
  LinearConfig config_;
  std::optional<LinearConfig> fallback_;
  std::vector<PlanTrial> trials_;
  size_t chosen_ = 0;
};

}  // namespace lsq
