#include "analysis/cost_model.hpp"

#include <cmath>

#include "analysis/across_ranks.hpp"

namespace lsq {
namespace {

// Seconds, from the benchmarks.
constexpr double kPerJacobianNonzero = 4e-9;  // in one product, or in forming the system and substituting back
constexpr double kPerPair = 8e-9;
constexpr double kPerPairNonzero = 0.2e-9;
constexpr double kPerFlop = 1 / 30e9;
constexpr double kPerFactorNonzero = 10e-9;
constexpr double kPerProductNonzero = 1.5e-9;

constexpr double kQrOverCholesky = 4;
constexpr double kInexactSteps = 2;  // of CG, per exact one

// The kept entries and columns of some factors, and their residuals.
struct EntryTotals {
  double entries = 0, columns = 0, residuals = 0;
};

void add_pairs(double groups, double entries, double columns, AssemblyWork& work) {
  if (entries == 0) return;
  work.pairs += groups * entries * (entries + 1) / 2;
  work.pair_nonzeros += groups * columns * columns * (entries + 1) / (2 * entries);
}

}  // namespace

AssemblyWork estimate_assembly(const Problem& problem, const TypeGraph& graph, std::span<const size_t> eliminated,
                               std::pmr::memory_resource* scratch) {
  AssemblyWork work;
  std::pmr::vector<EntryTotals> totals(graph.size(), scratch);  // of each eliminated set's factors
  for (const FactorSet& factors : problem.factor_sets()) {
    EntryTotals* of_eliminated = nullptr;
    EntryTotals one;
    for (size_t k = 0; k < factors.arity(); ++k) {
      if (!is_varied(problem, factors, k)) continue;
      if (std::ranges::count(eliminated, factors.variable_set(k)) > 0) {
        of_eliminated = &totals[factors.variable_set(k)];
      } else {
        one.entries += 1;
        one.columns += static_cast<double>(problem.type_of(factors, k).tangent_size());
      }
    }
    const auto count = static_cast<double>(factors.places().live());
    work.jacobian_nonzeros += count * static_cast<double>(factors.signature().outputs(EvaluationMode::jacobians));
    if (of_eliminated == nullptr) {
      add_pairs(count, one.entries, one.columns, work);
      continue;
    }
    of_eliminated->entries += count * one.entries;
    of_eliminated->columns += count * one.columns;
    of_eliminated->residuals += count * static_cast<double>(factors.signature().residual_size);
  }

  // A prior is multiplied by its Hessian.
  for (const Prior& prior : problem.priors()) {
    const auto columns = static_cast<double>(prior.columns);
    work.jacobian_nonzeros += columns * columns;
    add_pairs(1, static_cast<double>(prior.variables.size()), columns, work);
  }

  // An eliminated variable's factors are taken to be a fair sample of those of its set. Pairs grow with the square of
  // their number, so the typical variable is the one with the root mean square of the residuals.
  for (const size_t set : eliminated) {
    if (graph[set].live_variables == 0) continue;
    uint64_t squares = 0;
    for (const uint64_t residuals : graph[set].residuals) squares += residuals * residuals;
    const auto count = static_cast<double>(graph[set].live_variables);
    const double share = std::sqrt(static_cast<double>(squares) / count) / totals[set].residuals;
    add_pairs(count, share * totals[set].entries, share * totals[set].columns, work);
  }
  work.jacobian_nonzeros = mean_over_ranks(problem, work.jacobian_nonzeros);
  work.pairs = mean_over_ranks(problem, work.pairs);
  work.pair_nonzeros = mean_over_ranks(problem, work.pair_nonzeros);
  return work;
}

double AssemblyWork::seconds() const {
  return kPerJacobianNonzero * jacobian_nonzeros + kPerPair * pairs + kPerPairNonzero * pair_nonzeros;
}

bool AssemblyWork::has_many_pairs() const {
  constexpr double kMostPasses = 16;  // over the Jacobian, in the same time
  return seconds() > kMostPasses * kPerJacobianNonzero * jacobian_nonzeros;
}

bool AssemblyWork::dwarfs_dense_cholesky(size_t unknowns) const {
  constexpr double kNegligibleShare = 0.25;
  return kPerFlop * dense_cholesky_flops(unknowns) < kNegligibleShare * seconds();
}

double dense_cholesky_flops(size_t unknowns) {
  const auto size = static_cast<double>(unknowns);
  return size * size * size / 3;
}

double seconds_by_dense_cholesky(const AssemblyWork& work, double flops) { return work.seconds() + kPerFlop * flops; }

double seconds_by_sparse_cholesky(const AssemblyWork& work, double flops, double factor_nonzeros) {
  return work.seconds() + kPerFlop * flops + kPerFactorNonzero * factor_nonzeros;
}

double seconds_by_sparse_qr(const AssemblyWork& work, double cholesky_flops, double factor_nonzeros) {
  return kQrOverCholesky * seconds_by_sparse_cholesky(work, cholesky_flops, factor_nonzeros);
}

// One iteration carries a change across one edge, so a long and thin graph needs many.
double estimate_cg_iterations(size_t diameter) {
  constexpr double kFewest = 20;
  constexpr double kPerEdge = 6;
  return kFewest + kPerEdge * static_cast<double>(diameter);
}

double seconds_by_formed_cg(const AssemblyWork& work, double iterations, double system_nonzeros) {
  return kInexactSteps * (work.seconds() + iterations * kPerProductNonzero * system_nonzeros);
}

double seconds_by_implicit_cg(const AssemblyWork& work, double iterations) {
  constexpr double kOtherPasses = 3;  // for the preconditioner, the gradient and the back-substitution
  return kInexactSteps * (iterations + kOtherPasses) * (kPerJacobianNonzero * work.jacobian_nonzeros);
}

}  // namespace lsq
