// Wraps a model that solves by Cholesky. Once that breaks down, a QR takes over for the rest of the solve. It also does
// once the least damping that Cholesky can bear still holds a step back, unless variables are eliminated: far points
// are held back in any case.
#pragma once

#include <functional>
#include <memory>

#include "linear/host_model.hpp"

namespace lsq {

class QrFallback final : public HostModel {
 public:
  // The QR is made only when it is first needed.
  using MakeQr = std::function<std::unique_ptr<HostModel>()>;

  QrFallback(std::unique_ptr<HostModel> cholesky, MakeQr make_qr)
      : cholesky_(std::move(cholesky)), make_qr_(std::move(make_qr)), active_(cholesky_.get()) {}

  void begin_solve(const SolverConfig& config, Timings& timings) override {
    config_ = &config;
    timings_ = &timings;
    active_ = cholesky_.get();
    active_->begin_solve(config, timings);
  }

  void linearize(const Linearization& linearization) override {
    linearization_ = &linearization;
    active_->linearize(linearization);
  }

  std::optional<ModelCostChange> solve(const Damping& damping, Vector& step) override {
    const std::optional<ModelCostChange> change = active_->solve(damping, step);
    if (active_ != cholesky_.get() || (change && !is_out_of_digits(damping, *change))) return change;
    if (!qr_) qr_ = make_qr_();
    active_ = qr_.get();
    active_->begin_solve(*config_, *timings_);
    active_->linearize(*linearization_);
    return active_->solve(damping, step);
  }

  void follow_members(Packing& packing) override {
    active_ = cholesky_.get();
    qr_.reset();
    cholesky_->follow_members(packing);
  }

  void gradient(Vector& gradient) override { active_->gradient(gradient); }
  void column_norms(Vector& norms) override { active_->column_norms(norms); }
  double squared_norm_of_product(const Vector& v) override { return active_->squared_norm_of_product(v); }
  bool solve_correction(const Point& probe, const Vector& v, Vector& correction) override {
    return active_->solve_correction(probe, v, correction);
  }
  Eliminator* eliminator() override { return active_->eliminator(); }
  double epsilon() const override { return active_->epsilon(); }
  double least_damping() const override { return active_->least_damping(); }
  const LinearConfig& config() const override { return active_->config(); }
  std::string describe_kernels() const override { return cholesky_->describe_kernels(); }

 private:
  // The damping term −slope − curvature is then the larger part of the slope.
  bool is_out_of_digits(const Damping& damping, const ModelCostChange& change) const {
    const bool eliminates = config().elimination != EliminationMethod::none;
    const bool is_least = damping.scale == Damping::Scale::column_norms && damping.lambda <= least_damping();
    return !eliminates && is_least && -change.slope > 2 * change.curvature;
  }

  std::unique_ptr<HostModel> cholesky_, qr_;
  MakeQr make_qr_;
  HostModel* active_;
  const SolverConfig* config_ = nullptr;
  Timings* timings_ = nullptr;
  const Linearization* linearization_ = nullptr;
};

}  // namespace lsq
