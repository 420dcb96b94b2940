#include "linear/normal/normal_equations.hpp"

#include <cmath>

#include "linear/schur/packs.hpp"

namespace lsq {

template <class T>
NormalEquations<T>::NormalEquations(const LaneStructure<T>& structure, const SymbolicSystem& symbolic,
                                    const LinearConfig& config, std::unique_ptr<Assembler<T>> assembler,
                                    DenseBackend& dense)
    : LaneModel<T>(structure, config),
      symbolic_(symbolic),
      columns_(symbolic.elimination.columns),
      assembler_(std::move(assembler)),
      system_(symbolic, structure.isa()),
      solution_(columns_.size()),
      error_(structure) {
  assert(symbolic.pattern->rows() == columns_.blocks());
  if (config.solver == LinearSolver::cholesky) {
    // A dense matrix is one supernode.
    const bool simplicial = config.factorization == FactorForm::simplicial;
    cholesky_ = Cholesky<T>::make(*symbolic.pattern, symbolic.tree,
                                  simplicial ? Factorization::simplicial : Factorization::supernodal, dense);
  } else {
    preconditioner_.emplace(columns_.blocks(), config.preconditioner == Preconditioner::block_jacobi, structure.isa());
    cg_.emplace(columns_.size(), structure.isa());
  }
}

template <class T>
void NormalEquations<T>::begin_solve(const SolverConfig& config, Timings& timings) {
  LaneModel<T>::begin_solve(config, timings);
  if (has_switched_) this->config_.factorization = FactorForm::simplicial;
  has_switched_ = false;
}

template <class T>
void NormalEquations<T>::follow_members(Packing& packing) {
  assert(system_.matrix.pattern().rows() == columns_.blocks());
  assembler_->follow_members(packing.packs);
}

template <class T>
std::string NormalEquations<T>::describe_kernels() const {
  const bool fixed = cholesky_ ? cholesky_->has_fixed_size() : system_.matrix.has_fixed_size();
  return fmt::format("{}, {} {}", assembler_->describe_kernels(), name_of(this->config().solver),
                     fixed ? "fixed" : "general");
}

template <class T>
void NormalEquations<T>::assemble() {
  if (this->is_prepared_ && !assembler_->depends_on_damping()) return;
  assembler_->assemble(this->jacobian(), damping_, system_);
  this->is_prepared_ = true;
}

// Without elimination the system has all columns, and is needed anyway.
template <class T>
void NormalEquations<T>::column_norms(Vector& norms) {
  if (assembler_->depends_on_damping()) return LaneModel<T>::column_norms(norms);
  const ScopedTimer timer(this->timings().system);
  assemble();
  Buffer<T>& out = numbers_of<T>(norms);
  columns_.for_each_column(
      [&](size_t column, size_t index) { out[index] = std::sqrt(std::abs(system_.jtj_diagonal[column])); });
}

// Of S + λD², or for CG of its preconditioner. False unless that is positive definite.
//
// The simplicial factorization inverts its diagonal blocks, and so loses as many digits as their condition has. Where
// that breaks it down, as information of 1e12 in a pose graph does, the supernodal one serves the rest of the solve.
template <class T>
bool NormalEquations<T>::factor() {
  if (!cholesky_) return preconditioner_->update(system_.matrix, system_.damping.data());
  Threads& threads = this->structure().threads();
  if (cholesky().factor(system_.matrix, system_.damping.data(), threads)) return true;
  if (this->config().factorization != FactorForm::simplicial) return false;
  if (!supernodal_)
    supernodal_ =
        Cholesky<T>::make(*symbolic_.pattern, symbolic_.tree, Factorization::supernodal, this->structure().isa());
  if (!supernodal_->factor(system_.matrix, system_.damping.data(), threads)) return false;
  this->config_.factorization = FactorForm::supernodal;
  has_switched_ = true;
  return true;
}

// Replaces the right side in `solution_`. `scratch` has the length of a step.
template <class T>
bool NormalEquations<T>::solve_in_place(T* scratch) {
  if (cholesky_) {
    cholesky().solve(solution_.data(), cholesky_scratch_);
    return true;
  }
  const auto product = [&](const T* x, T* y) {
    assembler_->multiply(this->jacobian(), damping_, system_, x, y, scratch);
    for (size_t i = 0; i < columns_.size(); ++i) y[i] += system_.damping[i] * x[i];
  };
  CgLimits limits = this->solver_config().cg;
  limits.residual = std::max<double>(limits.residual, std::numeric_limits<T>::epsilon());
  const CgOutcome outcome = cg_->solve(std::cref(product), *preconditioner_, limits, solution_.data());
  this->timings().cg_iterations += outcome.iterations;
  return outcome.end != CgOutcome::End::indefinite || outcome.iterations > 0;  // every iterate leads downhill
}

template <class T>
std::optional<ModelCostChange> NormalEquations<T>::solve(const Damping& damping, Vector& step) {
  Timings& timings = this->timings();
  T* out = numbers_of<T>(step).data();
  Stopwatch watch;
  damping_ = lane_damping<T>(damping);
  assemble();
  columns_.for_each_column([&](size_t column, size_t index) {
    solution_[column] = -system_.gradient[column];
    system_.damping[column] = damping_.for_column(system_.jtj_diagonal[column], index);
  });
  timings.system += watch.lap();

  const bool solved = factor() && solve_in_place(out);
  timings.factorization += watch.lap();
  if (!solved) return std::nullopt;

  const ModelCostChange change =
      assembler_->back_substitute(this->jacobian(), damping_, system_, solution_.data(), out);
  timings.substitution += watch.lap();
  return change;
}

template <class T>
bool NormalEquations<T>::solve_correction(const Point& probe, const Vector& v, Vector& correction) {
  Timings& timings = this->timings();
  T* out = numbers_of<T>(correction).data();
  Stopwatch watch;
  damping_.norms = nullptr;
  error_.update(this->jacobian(), probe, numbers_of<T>(v).data());
  timings.evaluation += watch.lap();

  assembler_->assemble_gradient(error_, damping_, solution_.data());
  for (T& entry : solution_) entry = -entry;
  timings.system += watch.lap();

  const bool solved = solve_in_place(out);
  timings.factorization += watch.lap();
  if (!solved) return false;

  assembler_->back_substitute(error_, damping_, system_, solution_.data(), out);
  timings.substitution += watch.lap();
  return true;
}

template class NormalEquations<float>;
template class NormalEquations<double>;

}  // namespace lsq
