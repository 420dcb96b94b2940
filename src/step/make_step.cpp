#include "step/make_step.hpp"

#include "base/memory_limit.hpp"
#include "step/normal/hessian.hpp"
#include "step/normal/normal_step.hpp"
#include "step/qr/dense_qr_step.hpp"
#include "step/qr/sparse_qr_step.hpp"
#include "step/rescued_step.hpp"
#include "step/schur/reduced_system.hpp"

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
std::unique_ptr<NormalEquations<T>> make_equations(Objective<T>& objective, const Plan& plan, Packs packs) {
  if (has_packs(objective.problem(), plan))
    return std::make_unique<ReducedSystem<T>>(objective, plan, std::move(packs));
  return std::make_unique<Hessian<T>>(objective, plan);
}

template <class T>
std::unique_ptr<Step<T>> make_step(Objective<T>& objective, const Plan& plan, Packs packs, bool may_move_to_qr) {
  if (plan.solver == LinearSolver::qr && !plan.dense)
    return std::make_unique<SparseQrStep<T>>(objective, plan, std::move(packs));
  if (plan.solver == LinearSolver::qr) {
    require_memory(DampedQr<T>::bytes_needed(objective.problem().residual_offsets().back(), plan.unknowns),
                   fmt::format("a dense QR factorization of {} unknowns", plan.unknowns));
    return std::make_unique<DenseQrStep<T>>(objective, plan.elimination.columns);
  }
  auto step =
      std::make_unique<NormalStep<T>>(make_equations(objective, plan, std::move(packs)), plan, objective.threads());
  if (!may_move_to_qr || plan.solver != LinearSolver::cholesky) return step;
  return std::make_unique<RescuedStep<T>>(std::move(step), objective, plan);
}

template std::unique_ptr<NormalEquations<double>> make_equations(Objective<double>&, const Plan&, Packs);
template std::unique_ptr<Step<float>> make_step(Objective<float>&, const Plan&, Packs, bool);
template std::unique_ptr<Step<double>> make_step(Objective<double>&, const Plan&, Packs, bool);

}  // namespace lsq
