// A step by Cholesky, until that breaks down. QR then takes over for the rest of the solve.
#pragma once

#include <memory>

#include "linear/qr/sparse_qr_step.hpp"

namespace lsq {

template <class T>
class RescuedStep final : public Step<T> {
 public:
  RescuedStep(std::unique_ptr<Step<T>> cholesky, HostEvaluator<T>& evaluator, const Plan& plan)
      : cholesky_(std::move(cholesky)), evaluator_(evaluator), plan_(plan) {}

  void rearrange(Packs& packs) override {
    qr_.reset();
    cholesky_->rearrange(packs);
  }
  void reset(const StepSettings& settings) override {
    cholesky_->reset(settings);
    active_ = cholesky_.get();
  }
  void linearize(Timings& timings) override { active_->linearize(timings); }
  void solve_eliminated(const Damping<T>& damping, T* step) override { active_->solve_eliminated(damping, step); }
  double least_damping() const override { return active_->least_damping(); }
  std::string kernels() const override { return cholesky_->kernels(); }

  std::optional<ModelCostChange> solve(const Damping<T>& damping, T* step, Timings& timings) override {
    const std::optional<ModelCostChange> prediction = active_->solve(damping, step, timings);
    if (prediction || active_ != cholesky_.get()) return prediction;
    if (!qr_) {
      qr_plan_ = plan_;
      qr_plan_.solver = LinearSolver::qr;
      qr_plan_.nullspace = true;
      Packs packs = make_packs(evaluator_.problem(), qr_plan_, kLanes<T>, evaluator_.threads()).packs;
      qr_ = std::make_unique<SparseQrStep<T>>(evaluator_, qr_plan_, std::move(packs));
    }
    active_ = qr_.get();
    timings.moved_to_qr = true;
    active_->linearize(timings);
    return active_->solve(damping, step, timings);
  }

 private:
  std::unique_ptr<Step<T>> cholesky_;
  Step<T>* active_ = cholesky_.get();
  HostEvaluator<T>& evaluator_;
  const Plan& plan_;
  Plan qr_plan_;
  std::unique_ptr<Step<T>> qr_;
};

}  // namespace lsq
