// The step from the normal equations, by Cholesky or by conjugate gradients.
#pragma once

#include <memory>

#include "linalg/cg/conjugate_gradients.hpp"
#include "linear/normal/normal_equations.hpp"

namespace lsq {

template <class T>
class NormalStep final : public Step<T> {
 public:
  NormalStep(std::unique_ptr<NormalEquations<T>> equations, const Plan& plan, Threads& threads);

  void rearrange(Packs& packs) override { equations_->rearrange(packs); }
  void reset(const StepSettings& settings) override { settings_ = settings; }
  void linearize(Timings& timings) override;
  std::optional<ModelCostChange> solve(const Damping<T>& damping, T* step, Timings& timings) override;
  void solve_eliminated(const Damping<T>& damping, T* step) override { equations_->solve_eliminated(damping, step); }
  double least_damping() const override { return std::numeric_limits<T>::epsilon(); }

  std::string kernels() const override;

 private:
  bool solve_directly();
  bool solve_iteratively(const Damping<T>& damping, T* step, Timings& timings);

  std::unique_ptr<NormalEquations<T>> equations_;
  const Plan& plan_;
  Threads& threads_;
  StepSettings settings_{};
  std::unique_ptr<Cholesky<T>> cholesky_;
  std::optional<JacobiPreconditioner<T>> preconditioner_;
  std::optional<ConjugateGradients<T>> cg_;
  Buffer<T> solution_, shift_, scratch_;
};

}  // namespace lsq
