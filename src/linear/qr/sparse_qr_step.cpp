#include "linear/qr/sparse_qr_step.hpp"

#include <cmath>

#include "base/stopwatch.hpp"

namespace lsq {

template <class T>
SparseQrStep<T>::SparseQrStep(HostEvaluator<T>& evaluator, const Plan& plan, Packs packs)
    : plan_(plan),
      threads_(evaluator.threads()),
      eliminator_(evaluator, plan, std::move(packs)),
      rows_(evaluator, plan, eliminator_.packs()),
      qr_(std::make_shared<FrontTree>(rows_.take_groups(), *plan.pattern, plan.tree), Keep::right_side,
          evaluator.isa()),
      diagonal_(plan.elimination.columns.size()),
      solution_(diagonal_.size()) {
  if (!plan.two_stage) return;
  triangle_.emplace(qr_);
  second_qr_.emplace(std::make_shared<FrontTree>(triangle_->groups(), *plan.pattern, plan.tree), Keep::right_side,
                     evaluator.isa());
}

// Without elimination the rows do not depend on the damping.
template <class T>
void SparseQrStep<T>::linearize(Timings& timings) {
  if (!plan_.elimination.sets.empty()) return;
  Stopwatch watch;
  rows_.update(eliminator_, {0, Scaling::marquardt});
  timings.system += watch.lap();
  if (!plan_.two_stage) return;
  qr_.factor(rows_, nullptr, 0, threads_);
  triangle_->update();
  timings.factorization += watch.lap();
}

template <class T>
std::optional<ModelCostChange> SparseQrStep<T>::solve(const Damping<T>& damping, T* step, Timings& timings) {
  Stopwatch watch;
  if (!plan_.elimination.sets.empty()) rows_.update(eliminator_, damping);
  for (size_t i = 0; i < diagonal_.size(); ++i) diagonal_[i] = std::sqrt(damping.for_column(rows_.column_norms()[i]));
  timings.system += watch.lap();
  SparseQr<T>& last = plan_.two_stage ? *second_qr_ : qr_;
  last.factor(plan_.two_stage ? static_cast<const RowSource<T>&>(*triangle_) : rows_, diagonal_.data(), 0, threads_);
  last.solve(solution_.data());
  for (size_t i = 0; i < solution_.size(); ++i) {
    if (rows_.column_norms()[i] == 0) solution_[i] = 0;  // exactly, so that a held component keeps its bits
  }
  timings.factorization += watch.lap();
  plan_.elimination.columns.scatter(solution_.data(), step);
  const ModelCostChange prediction = eliminator_.substitute(damping, step);
  timings.substitution += watch.lap();
  return prediction;
}

template class SparseQrStep<float>;
template class SparseQrStep<double>;

}  // namespace lsq
