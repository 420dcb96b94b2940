// The linear model that solves normal equations, by Cholesky or by conjugate gradients. An assembler forms them: either
// the Hessian JᵀJ, or a Schur complement of it.
#pragma once

#include <memory>

#include "linalg/cg/conjugate_gradients.hpp"
#include "linalg/cholesky/cholesky.hpp"
#include "linear/host_model.hpp"
#include "linear/linearization_error.hpp"
#include "linear/normal/assembler.hpp"

namespace lsq {

template <class T>
class NormalEquations final : public LaneModel<T> {
 public:
  NormalEquations(const LaneStructure<T>& structure, const SymbolicSystem& symbolic, const LinearConfig& config,
                  std::unique_ptr<Assembler<T>> assembler, DenseBackend& dense);

  void column_norms(Vector& norms) override;
  std::optional<ModelCostChange> solve(const Damping& damping, Vector& step) override;
  bool solve_correction(const Point& probe, const Vector& v, Vector& correction) override;
  Eliminator* eliminator() override { return assembler_->eliminator(); }
  double least_damping() const override { return std::numeric_limits<T>::epsilon(); }
  void begin_solve(const SolverConfig& config, Timings& timings) override;
  void follow_members(Packing& packing) override;
  std::string describe_kernels() const override;

 private:
  void assemble();
  Cholesky<T>& cholesky() { return has_switched_ ? *supernodal_ : *cholesky_; }
  bool factor();
  bool solve_in_place(T* scratch);

  const SymbolicSystem& symbolic_;
  const Columns& columns_;
  std::unique_ptr<Assembler<T>> assembler_;
  NormalSystem<T> system_;
  LaneDamping<T> damping_;  // of the last solve
  std::unique_ptr<Cholesky<T>> cholesky_;
  std::unique_ptr<Cholesky<T>> supernodal_;  // once a simplicial one has broken down
  bool has_switched_ = false;
  std::optional<JacobiPreconditioner<T>> preconditioner_;
  std::optional<ConjugateGradients<T>> cg_;
  Buffer<T> solution_, cholesky_scratch_;
  LinearizationError<T> error_;
};

}  // namespace lsq
