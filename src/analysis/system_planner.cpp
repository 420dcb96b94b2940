#include "analysis/system_planner.hpp"

#include <limits>

#include "analysis/across_ranks.hpp"
#include "analysis/rejections.hpp"
#include "base/memory_limit.hpp"
#include "linalg/cholesky/cholesky.hpp"

namespace lsq {
namespace {

constexpr double kNever = std::numeric_limits<double>::infinity();

// The rest is for the problem, its copy in lanes, and the caller.
constexpr double kShareOfMemory = 0.5;

class SystemPlanner {
 public:
  SystemPlanner(const Problem& problem, const PlanRequest& request, const AssemblyWork& work, SymbolicSystem& system)
      : problem_(problem),
        request_(request),
        work_(work),
        system_(system),
        scalar_bytes_(static_cast<double>(request.scalar_bytes)),
        most_nonzeros_(kShareOfMemory * least_memory_limit(problem) / scalar_bytes_),
        trial_{.eliminated = system.elimination.sets, .reduced_unknowns = system.elimination.columns.size()} {}

  PlanTrial plan() && {
    if (request_.solver == LinearSolver::qr) {
      weigh_sparse_qr();
    } else if (wants_dense_cholesky()) {
      make_dense(system_, request_.scalar_bytes);
      weigh(estimate_dense_cholesky(work_, trial_.reduced_unknowns, request_.scalar_bytes));
    } else {
      if (request_.system != SystemForm::implicit) find_pattern();
      if (request_.solver != LinearSolver::cg && system_.pattern) weigh_sparse_cholesky();
      if (request_.solver != LinearSolver::cholesky) weigh_cg();
    }
    return std::move(trial_);
  }

 private:
  const Blocking& blocks() const { return system_.elimination.columns.blocks(); }

  // Notes an estimate, and returns whether it is the best so far. A solver that was asked for may exceed its share of
  // the memory.
  bool weigh(const SolverEstimate& estimate) {
    trial_.estimates.push_back(estimate);
    if (!request_.solver && estimate.bytes > most_nonzeros_ * scalar_bytes_) return false;
    if (estimate.seconds >= best_seconds_) return false;
    best_seconds_ = estimate.seconds;
    trial_.best = trial_.estimates.size() - 1;
    return true;
  }

  bool wants_dense_cholesky() const {
    if (request_.factorization == FactorForm::dense) return true;
    if (request_.solver == LinearSolver::cg || request_.factorization || request_.ordering) return false;
    const auto size = static_cast<double>(trial_.reduced_unknowns);
    return work_.dwarfs_dense_cholesky(trial_.reduced_unknowns) && size * size < most_nonzeros_;
  }

  // Leaves no pattern if it would not fit, and implicit CG can do without.
  void find_pattern() {
    if (std::optional<BlockPattern> pattern = system_.elimination.pattern(problem_, most_nonzeros_)) {
      trial_.pattern_blocks = pattern->block_count();
      system_.pattern = std::make_shared<BlockPattern>(std::move(*pattern));
      return;
    }
    const bool may_be_implicit = request_.solver.value_or(LinearSolver::cg) == LinearSolver::cg && !request_.system;
    if (may_be_implicit) return;
    fail(Fault::memory,
         "the normal equations of {} unknowns would need more than {:.1f} GiB of memory; system=implicit does without "
         "them",
         blocks().dimension(), most_nonzeros_ * scalar_bytes_ / (1 << 30));
  }

  // R has the pattern of the Cholesky factor.
  void weigh_sparse_qr() {
    find_pattern();
    system_.is_for_qr = true;
    system_.tree = elimination_tree(*system_.pattern, request_.ordering);
    const EliminationTree& tree = system_.tree;
    weigh({.config = {.solver = LinearSolver::qr, .factorization = FactorForm::multifrontal, .ordering = tree.ordering},
           .seconds = seconds_by_sparse_qr(work_, tree.flops, tree.nonzeros),
           .bytes = tree.nonzeros * scalar_bytes_,
           .factor_nonzeros = tree.nonzeros});
  }

  void weigh_sparse_cholesky() {
    system_.tree = elimination_tree(*system_.pattern, request_.ordering);
    const EliminationTree& tree = system_.tree;
    const bool simplicial = faster_factorization(tree) == Factorization::simplicial;
    const FactorForm form =
        request_.factorization.value_or(simplicial ? FactorForm::simplicial : FactorForm::supernodal);
    weigh({.config = {.system = SystemForm::formed, .factorization = form, .ordering = tree.ordering},
           .seconds = seconds_by_sparse_cholesky(work_, tree.flops, tree.nonzeros),
           .bytes = (tree.nonzeros + static_cast<double>(system_.pattern->nonzeros())) * scalar_bytes_,
           .flops = tree.flops,
           .factor_nonzeros = tree.nonzeros});
  }

  // Rejections may leave a chain of all blocks.
  double expected_cg_iterations() const {
    constexpr size_t kLongestChain = 330;  // along which CG gets within its usual limit of 2000 iterations
    size_t length = system_.pattern ? diameter(*system_.pattern) : 1;
    if (trial_.eliminated.empty() && on_any_rank(problem_, may_reject_factors(problem_)))
      length = std::max(length, std::min(blocks().count(), kLongestChain));
    return estimate_cg_iterations(length);
  }

  void weigh_cg() {
    const double nonzeros = system_.pattern ? static_cast<double>(system_.pattern->nonzeros()) : kNever;
    const double fewest = estimate_cg_iterations(1);
    if (best_seconds_ <
        std::min(seconds_by_formed_cg(work_, fewest, nonzeros), seconds_by_implicit_cg(work_, fewest))) {
      trial_.cg_ruled_out = true;  // without the search for the diameter
      return;
    }
    const double iterations = expected_cg_iterations();
    const auto weigh_form = [&](SystemForm form, double seconds, double stored) {
      const LinearConfig config{.solver = LinearSolver::cg, .system = form, .preconditioner = request_.preconditioner};
      const bool is_best = weigh({config, seconds, stored * scalar_bytes_, 0, 0, iterations});
      if (is_best) system_.tree = {};
      return is_best;
    };
    if (system_.pattern) weigh_form(SystemForm::formed, seconds_by_formed_cg(work_, iterations, nonzeros), nonzeros);
    if (request_.system == SystemForm::formed) return;
    BlockPattern diagonal = BlockPattern::diagonal(blocks());
    const auto stored = static_cast<double>(diagonal.nonzeros());
    if (weigh_form(SystemForm::implicit, seconds_by_implicit_cg(work_, iterations), stored)) {
      system_.pattern = std::make_shared<BlockPattern>(std::move(diagonal));
    } else if (!system_.pattern) {
      fail(Fault::memory, "even the diagonal blocks of {} unknowns would need {:.1f} GiB of memory",
           blocks().dimension(), stored * scalar_bytes_ / (1 << 30));
    }
  }

  const Problem& problem_;
  const PlanRequest& request_;
  const AssemblyWork& work_;
  SymbolicSystem& system_;
  double scalar_bytes_, most_nonzeros_;
  double best_seconds_ = kNever;
  PlanTrial trial_;
};

}  // namespace

PlanTrial plan_system(const Problem& problem, const PlanRequest& request, const AssemblyWork& work,
                      SymbolicSystem& system) {
  return SystemPlanner(problem, request, work, system).plan();
}

SolverEstimate estimate_dense_cholesky(const AssemblyWork& work, size_t unknowns, size_t scalar_bytes) {
  const double flops = dense_cholesky_flops(unknowns);
  const auto size = static_cast<double>(unknowns);
  return {.config = {.system = SystemForm::formed, .factorization = FactorForm::dense, .ordering = Ordering::natural},
          .seconds = seconds_by_dense_cholesky(work, flops),
          .bytes = size * size * static_cast<double>(scalar_bytes),
          .flops = flops};
}

void make_dense(SymbolicSystem& system, size_t scalar_bytes) {
  const Columns& columns = system.elimination.columns;
  const auto size = static_cast<double>(columns.size());
  require_memory(size * size * static_cast<double>(scalar_bytes),
                 fmt::format("a dense Cholesky factorization of {} unknowns", columns.size()));
  system.pattern = std::make_shared<BlockPattern>(BlockPattern::full_symmetric(columns.blocks()));
  system.tree = elimination_tree(*system.pattern, Ordering::natural);
}

}  // namespace lsq
