#include "linear/make_step.hpp"

#include "base/memory_limit.hpp"
#include "linear/normal/hessian.hpp"
#include "linear/normal/normal_step.hpp"
#include "linear/qr/dense_qr_step.hpp"
#include "linear/qr/sparse_qr_step.hpp"
#include "linear/rescued_step.hpp"
#include "linear/schur/schur_complement.hpp"

namespace lsq {
namespace {

bool has_packs(const Problem& problem, const Plan& plan) {
  return problem.is_distributed() || plan.window || !plan.elimination.sets.empty() || plan.is_implicit() ||
         (plan.solver == LinearSolver::qr && !plan.dense);
}

}  // namespace

Packing lay_out_factors(const Problem& problem, const Plan& plan, size_t lanes, Threads& threads) {
  if (has_packs(problem, plan) && plan.unknowns > 0) return make_packs(problem, plan, lanes, threads);
  Packing packing;
  for (const FactorSet& factors : problem.factor_sets()) natural_order(factors, lanes, packing.orders.emplace_back());
  return packing;
}

template <class T>
std::unique_ptr<NormalEquations<T>> make_equations(HostEvaluator<T>& evaluator, const Plan& plan, Packs packs) {
  if (has_packs(evaluator.problem(), plan))
    return std::make_unique<SchurComplement<T>>(evaluator, plan, std::move(packs));
  return std::make_unique<Hessian<T>>(evaluator, plan);
}

template <class T>
std::unique_ptr<Step<T>> make_step(HostEvaluator<T>& evaluator, const Plan& plan, Packs packs, bool may_move_to_qr) {
  if (plan.solver == LinearSolver::qr && !plan.dense)
    return std::make_unique<SparseQrStep<T>>(evaluator, plan, std::move(packs));
  if (plan.solver == LinearSolver::qr) {
    require_memory(DampedQr<T>::bytes_needed(evaluator.problem().residual_offsets().back(), plan.unknowns),
                   fmt::format("a dense QR factorization of {} unknowns", plan.unknowns));
    return std::make_unique<DenseQrStep<T>>(evaluator, plan.elimination.columns);
  }
  auto step =
      std::make_unique<NormalStep<T>>(make_equations(evaluator, plan, std::move(packs)), plan, evaluator.threads());
  if (!may_move_to_qr || plan.solver != LinearSolver::cholesky) return step;
  return std::make_unique<RescuedStep<T>>(std::move(step), evaluator, plan);
}

template std::unique_ptr<NormalEquations<double>> make_equations(HostEvaluator<double>&, const Plan&, Packs);
template std::unique_ptr<Step<float>> make_step(HostEvaluator<float>&, const Plan&, Packs, bool);
template std::unique_ptr<Step<double>> make_step(HostEvaluator<double>&, const Plan&, Packs, bool);

}  // namespace lsq
