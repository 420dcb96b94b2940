#include "linear/normal/normal_step.hpp"

#include "base/stopwatch.hpp"

namespace lsq {

template <class T>
NormalStep<T>::NormalStep(std::unique_ptr<NormalEquations<T>> equations, const Plan& plan, Threads& threads)
    : equations_(std::move(equations)),
      plan_(plan),
      threads_(threads),
      solution_(plan.elimination.columns.size()),
      shift_(solution_.size()) {
  const Isa isa = equations_->matrix().isa();
  if (plan.solver == LinearSolver::cholesky) {
    cholesky_ = Cholesky<T>::make(*plan.pattern, plan.tree, plan.factorization, isa);
  } else {
    preconditioner_.emplace(plan.pattern->rows(), plan.chosen.preconditioner != "diagonal", isa);
    cg_.emplace(solution_.size(), isa);
  }
}

template <class T>
std::string NormalStep<T>::kernels() const {
  const bool fixed = cholesky_ ? cholesky_->has_fixed_size() : equations_->matrix().has_fixed_size();
  return fmt::format("{}, {} {}", equations_->describe_kernels(), plan_.chosen.solver, fixed ? "fixed" : "general");
}

template <class T>
void NormalStep<T>::linearize(Timings& timings) {
  const Stopwatch watch;
  equations_->linearize();
  timings.system += watch.seconds();
}

template <class T>
bool NormalStep<T>::solve_directly() {
  if (!cholesky_->factor(equations_->matrix(), shift_.data(), threads_)) return false;
  cholesky_->solve(solution_.data(), scratch_);
  return true;
}

template <class T>
bool NormalStep<T>::solve_iteratively(const Damping<T>& damping, T* step, Timings& timings) {
  if (!preconditioner_->update(equations_->matrix(), shift_.data())) return false;
  const auto product = [&](const T* x, T* y) {
    equations_->multiply(damping, x, y, step);
    for (size_t i = 0; i < shift_.size(); ++i) y[i] += shift_[i] * x[i];
  };
  const CgLimits limits{settings_.most_cg_iterations(),
                        std::max<double>(settings_.cg_residual, std::numeric_limits<T>::epsilon()),
                        settings_.cg_tolerance};
  const CgOutcome outcome = cg_->solve(std::cref(product), *preconditioner_, limits, solution_.data());
  timings.cg_iterations += outcome.iterations;
  return outcome.end != CgOutcome::End::indefinite || outcome.iterations > 0;  // every iterate leads downhill
}

template <class T>
std::optional<ModelCostChange> NormalStep<T>::solve(const Damping<T>& damping, T* step, Timings& timings) {
  Stopwatch watch;
  equations_->damp(damping);
  for (size_t i = 0; i < solution_.size(); ++i) {
    solution_[i] = -equations_->gradient()[i];
    shift_[i] = damping.for_column(equations_->column_norms()[i]);
  }
  timings.system += watch.lap();
  const bool solved = cholesky_ ? solve_directly() : solve_iteratively(damping, step, timings);
  timings.factorization += watch.lap();
  if (!solved) return std::nullopt;
  const ModelCostChange prediction = equations_->complete(damping, solution_.data(), step);
  timings.substitution += watch.lap();
  return prediction;
}

template class NormalStep<float>;
template class NormalStep<double>;

}  // namespace lsq
