#include "analysis/planner.hpp"

#include <limits>

#include "analysis/across_ranks.hpp"
#include "analysis/system_planner.hpp"

namespace lsq {
namespace {

// Up to here QR costs little more than Cholesky, and does not square the condition number.
constexpr size_t kQrUnknowns = 32;
constexpr size_t kQrEntries = size_t{1} << 22;

constexpr double kDearestInversion = 32 * 32 / 2.0;  // MixedMatrix::inversion_cost() for blocks of 32

// A reduced system is nearly dense. Up to this many unknowns that does not matter.
constexpr size_t kHarmlessFillIn = 512;

size_t count_live_residuals(const Problem& problem) {
  size_t residuals = 0;
  for (const FactorSet& factors : problem.factor_sets())
    residuals += factors.places().live() * factors.signature().residual_size;
  for (const Prior& prior : problem.priors()) residuals += prior.residuals();
  return sum_over_ranks(problem, residuals);
}

size_t count_unknowns(const Problem& problem, const TypeGraph& graph) {
  size_t own = 0;
  size_t replicated = 0;
  for (size_t set = 0; set < graph.size(); ++set) {
    if (problem.is_replicated(set)) {
      replicated += graph[set].unknowns;
    } else {
      own += graph[set].unknowns;
    }
  }
  return replicated + sum_over_ranks(problem, own);
}

}  // namespace

Planner::Planner(const Problem& problem, const TypeGraph& graph, const PlanRequest& request)
    : problem_(problem),
      graph_(graph),
      request_(request),
      mixed_(problem, graph),
      cheap_sets_(mixed_.schur_candidates(kDearestInversion, &memory_)) {
  std::erase_if(cheap_sets_, [&](size_t set) { return graph_[set].live_variables == 1; });  // which gains nothing
  traits_.residuals = count_live_residuals(problem);
  traits_.unknowns = count_unknowns(problem, graph);
  traits_.has_priors = on_any_rank(problem, !problem.priors().empty());
  traits_.is_large_graph = is_large_graph();
}

size_t Planner::unknowns_left_by(std::span<const size_t> sets) const {
  size_t left = 0;
  for (const TypeNode& node : graph_) left += node.unknowns;
  for (const size_t set : sets) left -= graph_[set].unknowns;
  return left;
}

// Whether over a third of a large problem is left. A fill-reducing ordering then does better than the Schur complement.
bool Planner::leaves_much(std::span<const size_t> sets) const {
  const size_t left = unknowns_left_by(sets);
  constexpr size_t kLeastReduction = 3;
  return left > kHarmlessFillIn && kLeastReduction * left > traits_.unknowns;
}

// A rank may lack the factors that join a set to itself, and so take that set for a candidate. The whole problem is a
// graph if the part of any rank is one. Where the ranks have sets of their own, those are the candidates.
bool Planner::is_large_graph() const {
  if (traits_.unknowns <= kQrUnknowns) return false;
  if (!problem_.local_sets().empty()) return leaves_much(problem_.local_sets());
  const auto has_many_variables = [](const TypeNode& node) { return node.live_variables > 1; };
  const bool is_graph =
      cheap_sets_.empty() ? std::ranges::any_of(graph_, has_many_variables) : leaves_much(cheap_sets_);
  return on_any_rank(problem_, is_graph);
}

std::optional<PlanReason> Planner::reason_for_dense_qr() const {
  if (request_.solver == LinearSolver::qr && request_.factorization == FactorForm::dense) {
    if (const std::optional<EliminationMethod> method = request_.elimination; method && request_.forces_elimination())
      fail(Fault::unsupported, "a dense QR takes the whole Jacobian, and cannot follow eliminate={}", name_of(*method));
    return PlanReason::dense_qr_requested;
  }
  const bool allowed = request_.solver == LinearSolver::qr || (!request_.solver && !request_.system);
  if (!allowed || request_.forces_elimination() || problem_.has_hessian_priors()) return std::nullopt;
  if (traits_.unknowns > kQrUnknowns || traits_.unknowns * traits_.residuals > kQrEntries) return std::nullopt;
  return PlanReason::few_unknowns;
}

// What the ranks have of their own is eliminated, so that they are left with the same system.
Planner::FirstChoice Planner::local_sets() const {
  SetList sets(problem_.local_sets().begin(), problem_.local_sets().end(), &memory_);
  if (request_.solver == LinearSolver::qr)
    fail(Fault::unsupported, "ranks sum normal equations, which solver=qr cannot use");
  if (sets.empty()) return {PlanReason::all_replicated, std::move(sets)};
  if (request_.elimination == EliminationMethod::none)
    fail(Fault::unsupported, "each rank must eliminate its own variables, so eliminate=none is not possible");
  for (const size_t set : sets) {
    for (const size_t other : sets) {
      if (!graph_[set].meets(other)) continue;
      fail(Fault::unsupported,
           "a factor or the prior joins variables of the local sets {} and {}, so they cannot be eliminated", set,
           other);
    }
  }
  return {PlanReason::eliminates, std::move(sets)};
}

Planner::FirstChoice Planner::first_choice() const {
  if (problem_.is_distributed()) return local_sets();
  if (request_.elimination == EliminationMethod::none) return {PlanReason::elimination_switched_off};
  const bool forced = request_.forces_elimination();
  if (!forced && request_.solver == LinearSolver::qr && request_.many_dampings) return {PlanReason::undamped_qr_first};
  SetList sets =
      forced ? mixed_.schur_candidates(std::numeric_limits<double>::max(), &memory_) : SetList(cheap_sets_, &memory_);
  if (!sets.empty()) return {PlanReason::eliminates, std::move(sets)};

  // A window may be without landmarks for a while, so there the request only earns a warning.
  const bool may_be_window = problem_.has_changed_members() || traits_.has_priors;
  if (const std::optional<EliminationMethod> method = request_.elimination; method && !may_be_window) {
    fail(Fault::unsupported, "eliminate={} needs a set of free variables in which no two share a factor",
         name_of(*method));
  }
  return {PlanReason::no_cheap_set};
}

std::optional<SmallPlan> Planner::small_plan() const {
  if (traits_.unknowns == 0 || problem_.is_distributed()) return std::nullopt;
  if (const std::optional<PlanReason> reason = reason_for_dense_qr()) {
    const LinearConfig config{.solver = LinearSolver::qr, .factorization = FactorForm::dense};
    return SmallPlan{*reason, SetList(), traits_.unknowns, {config}};
  }
  if (request_.solver.value_or(LinearSolver::cholesky) != LinearSolver::cholesky) return std::nullopt;
  const bool requested = request_.factorization == FactorForm::dense;
  if (!requested && (request_.factorization || request_.ordering)) return std::nullopt;

  FirstChoice choice = first_choice();
  const size_t left = unknowns_left_by(choice.sets);
  if (left > kLargestSmallSystem) return std::nullopt;
  const AssemblyWork work = estimate_assembly(problem_, graph_, choice.sets, &memory_);
  // A prior is dense itself, and its problem changes at each step, which would make a sparse analysis dear.
  if (!traits_.has_priors) {
    if (!requested && !work.dwarfs_dense_cholesky(left)) return std::nullopt;
    if (!choice.sets.empty() && !request_.forces_elimination() && work.has_many_pairs()) return std::nullopt;
  }
  return SmallPlan{choice.reason, std::move(choice.sets), left,
                   estimate_dense_cholesky(work, left, request_.scalar_bytes)};
}

size_t Planner::general_plan(SymbolicSystem& system, std::vector<PlanTrial>& trials) const {
  if (traits_.unknowns == 0) {
    system.elimination = {problem_, graph_, {}};
    trials.emplace_back();
    return trials.size() - 1;
  }

  // Plans one choice of sets, and keeps it if it is the fastest so far.
  std::optional<size_t> best;
  const auto try_sets = [&](PlanReason reason, std::span<const size_t> sets) {
    SymbolicSystem tried{.elimination = {problem_, graph_, sets}};
    const AssemblyWork work = estimate_assembly(problem_, graph_, sets, &memory_);
    trials.push_back(plan_system(problem_, request_, work, tried));
    trials.back().reason = reason;
    if (!best || trials.back().seconds() < trials[*best].seconds()) {
      best = trials.size() - 1;
      system = std::move(tried);
    }
    return work;
  };

  const FirstChoice choice = first_choice();
  const bool is_open = !choice.sets.empty() && !request_.forces_elimination() && !problem_.is_distributed();
  if (is_open && leaves_much(choice.sets)) {
    try_sets(PlanReason::much_would_be_left, {});
    const PlanTrial& plain = trials.back();
    const bool needs_cg = plain.estimates[plain.best].config.solver == LinearSolver::cg;
    if (needs_cg) try_sets(choice.reason, choice.sets);
  } else {
    const AssemblyWork work = try_sets(choice.reason, choice.sets);
    if (is_open && work.has_many_pairs()) try_sets(PlanReason::many_pairs, {});
  }
  return best.value_or(0);
}

}  // namespace lsq
