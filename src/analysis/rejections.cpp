#include "analysis/rejections.hpp"

#include <algorithm>

#include "model/builtin/builtin.hpp"

namespace lsq {

bool may_be_false(const FactorSet& factors) {
  return factors.loss().model != nullptr && !is_convex_loss(*factors.loss().model);
}

bool may_reject_factors(const Problem& problem) { return std::ranges::any_of(problem.factor_sets(), may_be_false); }

bool depends_on_rejections(const SymbolicAnalysis& analysis) {
  const auto is_cg = [](const SolverEstimate& estimate) { return estimate.config.solver == LinearSolver::cg; };
  return std::ranges::any_of(analysis.trials(), [&](const PlanTrial& trial) {
    return trial.eliminated.empty() && std::ranges::any_of(trial.estimates, is_cg);
  });
}

}  // namespace lsq
