// A step by Cholesky, until that breaks down. QR then takes over for the rest of the solve.
#pragma once

#include <memory>

#include "step/qr/sparse_qr_step.hpp"

namespace lsq {

template <class T>
class RescuedStep final : public Step<T> {
 public:
  RescuedStep(std::unique_ptr<Step<T>> cholesky, Objective<T>& objective, const Plan& plan)
      : cholesky_(std::move(cholesky)), objective_(objective), plan_(plan) {}

  void rearrange(Packs& packs) override {
    qr_.reset();
    cholesky_->rearrange(packs);
  }
  void reset(const StepSettings& settings) override {
    cholesky_->reset(settings);
    active_ = cholesky_.get();
  }
  void linearize(Effort& effort) override { active_->linearize(effort); }
  void solve_eliminated(const Damping<T>& damping, T* step) override { active_->solve_eliminated(damping, step); }
  double least_damping() const override { return active_->least_damping(); }
  std::string kernels() const override { return cholesky_->kernels(); }

  std::optional<Prediction> solve(const Damping<T>& damping, T* step, Effort& effort) override {
    const std::optional<Prediction> prediction = active_->solve(damping, step, effort);
    if (prediction || active_ != cholesky_.get()) return prediction;
    if (!qr_) {
      qr_plan_ = plan_;
      qr_plan_.solver = LinearSolver::qr;
      qr_plan_.nullspace = true;
      Packs packs = make_packs(objective_.problem(), qr_plan_, kLanes<T>, objective_.threads()).packs;
      qr_ = std::make_unique<SparseQrStep<T>>(objective_, qr_plan_, std::move(packs));
    }
    active_ = qr_.get();
    effort.moved_to_qr = true;
    active_->linearize(effort);
    return active_->solve(damping, step, effort);
  }

 private:
  std::unique_ptr<Step<T>> cholesky_;
  Step<T>* active_ = cholesky_.get();
  Objective<T>& objective_;
  const Plan& plan_;
  Plan qr_plan_;
  std::unique_ptr<Step<T>> qr_;
};

}  // namespace lsq
