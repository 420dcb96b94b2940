#include "analysis/explain.hpp"

#include "analysis/mixed_matrix.hpp"
#include "base/text.hpp"

namespace lsq {
namespace {

std::string describe_sets(const Problem& problem, const TypeGraph& graph) {
  const MixedMatrix mixed(problem, graph);
  std::string text;
  for (size_t set = 0; set < graph.size(); ++set) {
    if (graph[set].unknowns == 0) continue;
    const bool diagonal = mixed.kind(set, set) == SubmatrixKind::diagonal;
    text += fmt::format("set {0}: {1} free variable(s) in {2}x{2} blocks; {3}, inversion cost {4}", set,
                        graph[set].live_variables, mixed.block_size(set), diagonal ? "diagonal" : "sparse symmetric",
                        mixed.inversion_cost(set));
    for (const size_t other : graph[set].neighbours) {
      if (mixed.kind(set, other) == SubmatrixKind::sparse)
        text += fmt::format("; sparse {}x{} with set {}", mixed.block_size(set), mixed.block_size(other), other);
    }
    text += '\n';
  }
  return text;
}

std::string describe_reason(const PlanTrial& trial, size_t unknowns) {
  switch (trial.reason) {
    case PlanReason::no_unknowns:
      return "no factor depends on a free variable";
    case PlanReason::dense_qr_requested:
      return "a dense QR was asked for";
    case PlanReason::few_unknowns:
      return fmt::format("{} unknowns are few enough for a dense QR, the most accurate", unknowns);
    case PlanReason::elimination_switched_off:
      return "elimination was switched off";
    case PlanReason::undamped_qr_first:
      return "the first QR of J must not depend on the damping";
    case PlanReason::no_cheap_set:
      return "no set is cheap to invert";
    case PlanReason::much_would_be_left:
      return "elimination would leave much of the system, so the ordering decides";
    case PlanReason::many_pairs:
      return "the eliminated variables would have too many factors each";
    case PlanReason::all_replicated:
      return "all sets are replicated";
    case PlanReason::eliminates:
      break;
  }
  std::vector<std::string> names;
  names.reserve(trial.eliminated.size());
  for (const size_t set : trial.eliminated) names.push_back(fmt::format("set {}", set));
  return fmt::format("eliminating {} leaves {} of {} unknowns", join(names, " and "), trial.reduced_unknowns, unknowns);
}

std::string describe_solver(const LinearConfig& config) {
  switch (config.solver) {
    case LinearSolver::qr:
      return "sparse QR";
    case LinearSolver::cg:
      return config.is_implicit() ? "CG on the Jacobian" : "CG on the formed system";
    case LinearSolver::cholesky:
      break;
  }
  return fmt::format("{} Cholesky", name_of(config.factorization.value_or(FactorForm::dense)));
}

std::string describe_work(const SolverEstimate& estimate) {
  const LinearConfig& config = estimate.config;
  const std::string_view ordering = name_of(config.ordering.value_or(Ordering::natural));
  if (config.solver == LinearSolver::cg) return fmt::format("some {} iterations", estimate.cg_iterations);
  if (config.solver == LinearSolver::qr)
    return fmt::format("{} entries in R, in the order of {}", estimate.factor_nonzeros, ordering);
  if (config.factorization == FactorForm::dense) return fmt::format("{:.3g} Mflop", estimate.flops / 1e6);
  return fmt::format("{:.3g} Mflop in the order of {}", estimate.flops / 1e6, ordering);
}

// A dense QR is chosen by the size of the problem alone.
bool has_weighed_solvers(const PlanTrial& trial) {
  return !trial.estimates.empty() && !trial.estimates[trial.best].config.is_dense_qr();
}

std::string describe_trial(const PlanTrial& trial, size_t unknowns) {
  std::string text = trial.eliminated.empty() ? fmt::format("without elimination, {} unknowns:\n", unknowns)
                                              : describe_reason(trial, unknowns) + ":\n";
  if (trial.pattern_blocks > 0)
    text += fmt::format("  the system has {} blocks in its upper triangle\n", trial.pattern_blocks);
  for (const SolverEstimate& estimate : trial.estimates) {
    text += fmt::format("  {}: {}, {:.3g} MB, about {:.3g} ms per step\n", describe_solver(estimate.config),
                        describe_work(estimate), estimate.bytes / 1e6, 1e3 * estimate.seconds);
  }
  if (trial.cg_ruled_out) text += "  CG: slower even at its fewest iterations\n";
  return text;
}

}  // namespace

std::string plan_name(const LinearConfig& config) {
  return fmt::format("{}+{}", name_of(config.elimination), name_of(config.solver));
}

std::string plan_reason(const SymbolicAnalysis& analysis) {
  const PlanTrial& trial = analysis.chosen();
  std::string reason = describe_reason(trial, analysis.traits().unknowns);
  if (!has_weighed_solvers(trial)) return reason;
  const SolverEstimate& best = trial.estimates[trial.best];
  return fmt::format("{}; then {} ({})", reason, describe_solver(best.config), describe_work(best));
}

std::string explain(const SymbolicAnalysis& analysis) {
  std::string text = describe_sets(analysis.problem(), analysis.graph());
  for (const PlanTrial& trial : analysis.trials()) {
    if (has_weighed_solvers(trial)) text += describe_trial(trial, analysis.traits().unknowns);
  }
  return text + fmt::format("chosen: {}: {}\n", plan_name(analysis.config()), plan_reason(analysis));
}

}  // namespace lsq
