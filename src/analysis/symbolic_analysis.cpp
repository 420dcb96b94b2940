#include "analysis/symbolic_analysis.hpp"

#include "analysis/across_ranks.hpp"
#include "analysis/planner.hpp"
#include "analysis/system_planner.hpp"

namespace lsq {
namespace {

// Settles the choices that imply others, and refuses those that contradict each other or the problem.
PlanRequest completed(PlanRequest request, const Problem& problem) {
  const auto imply = [&](std::string_view option, std::string_view value, LinearSolver solver) {
    if (request.solver && request.solver != solver)
      fail(Fault::unsupported, "{}={} needs solver={}, not {}", option, value, name_of(solver),
           name_of(*request.solver));
    request.solver = solver;
  };
  if (request.system == SystemForm::implicit) imply("system", name_of(SystemForm::implicit), LinearSolver::cg);
  const bool dense_qr = request.solver == LinearSolver::qr && request.factorization == FactorForm::dense;
  if (request.factorization && !dense_qr)
    imply("factorization", name_of(*request.factorization), LinearSolver::cholesky);
  if (request.solver != LinearSolver::qr) return request;

  if (request.elimination == EliminationMethod::schur) {
    fail(Fault::unsupported,
         "eliminate=schur leaves normal equations, which solver=qr cannot use; choose eliminate=nullspace");
  }
  if (problem.has_hessian_priors())
    fail(Fault::unsupported, "solver=qr needs the prior as a Jacobian, but this one is in Hessian form");
  return request;
}

LinearConfig resolve(const PlanRequest& request, const PlanTrial& chosen) {
  if (chosen.estimates.empty()) return {};
  LinearConfig config = chosen.estimates[chosen.best].config;
  const bool qr = config.solver == LinearSolver::qr;
  if (chosen.eliminated.empty()) {
    config.two_stage_qr = config.is_sparse_qr() && request.many_dampings;
  } else if (qr) {
    config.elimination = EliminationMethod::nullspace;
  } else {
    config.elimination = request.elimination.value_or(request.preferred_elimination);
  }
  return config;
}

// Whether this is a fit of many parameters, whose Jacobian is cheap to store.
bool is_dense_fit(const ProblemTraits& traits, const LinearConfig& config) {
  constexpr size_t kMostEntries = size_t{1} << 25;
  return config.elimination == EliminationMethod::none && !traits.is_large_graph && !traits.has_priors &&
         traits.residuals * traits.unknowns <= kMostEntries;
}

// QR stands by where the normal equations may run out of digits: in single precision, and in a fit. A sparse QR runs on
// the pattern and the elimination tree of the Cholesky factorization that it replaces.
std::optional<LinearConfig> find_fallback(const Problem& problem, const PlanRequest& request,
                                          const ProblemTraits& traits, const LinearConfig& config) {
  if (!request.may_fall_back_to_qr || config.solver != LinearSolver::cholesky) return std::nullopt;
  if (request.scalar_bytes == sizeof(double) && !is_dense_fit(traits, config)) return std::nullopt;
  if (problem.has_hessian_priors() || problem.is_distributed()) return std::nullopt;
  const bool eliminates = config.elimination != EliminationMethod::none;
  return LinearConfig{.elimination = eliminates ? EliminationMethod::nullspace : EliminationMethod::none,
                      .solver = LinearSolver::qr,
                      .factorization = FactorForm::multifrontal,
                      .ordering = config.ordering};
}

void write_trial(const SmallPlan& plan, PlanTrial& trial) {
  trial.reason = plan.reason;
  trial.eliminated.assign(plan.eliminated.begin(), plan.eliminated.end());
  trial.reduced_unknowns = plan.reduced_unknowns;
  trial.estimates.assign(1, plan.estimate);
}

// A problem with a prior is most often a window. A block for every place of its kept sets lets its pattern stay while
// the number of live variables varies.
Columns::Blocks blocks_for(const Problem& problem, const TypeGraph& graph, const SmallPlan& plan) {
  if (problem.priors().empty() || plan.estimate.config.solver == LinearSolver::qr)
    return Columns::Blocks::live_variables;
  size_t dimension = 0;
  for (size_t set = 0; set < graph.size(); ++set) {
    if (!graph[set].varied || std::ranges::count(plan.eliminated, set) > 0) continue;
    dimension += problem.tangent_offsets()[set + 1] - problem.tangent_offsets()[set];
  }
  return dimension <= kLargestSmallSystem ? Columns::Blocks::every_place : Columns::Blocks::live_variables;
}

}  // namespace

SymbolicAnalysis::SymbolicAnalysis(const Problem& problem, const PlanRequest& request)
    : problem_(problem), request_(completed(request, problem)) {
  build_type_graph(problem, graph_);
  add_other_ranks(problem, graph_);
  parts_.assign(problem, graph_);
  const Planner planner(problem, graph_, request_);
  traits_ = planner.traits();
  if (const std::optional<SmallPlan> plan = planner.small_plan()) {
    write_trial(*plan, trials_.emplace_back());
    system_.elimination = {problem, graph_, plan->eliminated, blocks_for(problem, graph_, *plan)};
    if (plan->estimate.config.solver == LinearSolver::cholesky) make_dense(system_, request_.scalar_bytes);
    can_follow_ = true;
  } else {
    chosen_ = planner.general_plan(system_, trials_);
  }
  config_ = resolve(request_, chosen());
  fallback_ = find_fallback(problem, request_, traits_, config_);
}

bool SymbolicAnalysis::follow_members() {
  if (!can_follow_) return false;
  can_follow_ = false;
  build_type_graph(problem_, graph_);
  const Planner planner(problem_, graph_, request_);
  const std::optional<SmallPlan> plan = planner.small_plan();
  Elimination& elimination = system_.elimination;
  if (!plan || plan->estimate.config.solver != config_.solver) return false;
  if (!std::ranges::equal(plan->eliminated, elimination.sets) || !elimination.has_same_roles(problem_)) return false;

  elimination.columns.assign(problem_, graph_, elimination.sets, blocks_for(problem_, graph_, *plan));
  if (system_.pattern && elimination.columns.blocks() != system_.pattern->rows()) return false;
  parts_.assign(problem_, graph_);
  traits_ = planner.traits();
  if (find_fallback(problem_, request_, traits_, config_).has_value() != fallback_.has_value()) return false;
  write_trial(*plan, trials_[0]);
  can_follow_ = true;
  return true;
}

}  // namespace lsq
