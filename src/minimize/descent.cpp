#include "minimize/descent.hpp"

#include <cassert>

namespace lsq {

Descent::Descent(const Context& context, const Iterate& start, Monitor& monitor, bool is_last)
    : context_(context),
      monitor_(monitor),
      is_last_(is_last),
      minimizer_(context, start),
      zero_(context.space.new_vector()),
      present_(start) {}

void Descent::run_stage(const Stage& stage) {
  assert(iterations_ + stage.iterations < context_.config.max_iterations);
  if (is_interrupted_) return;
  stage_ = stage;
  set_losses(stage);
  minimizer_.restart();
  minimizer_.run(*this, stage.cost_tolerance);
  stage_.reset();
  set_losses({});
  minimizer_.restart();
  present_ = minimizer_.current();
}

// Without stages it takes exactly the steps of a bare minimizer.
void Descent::finish() {
  if (is_interrupted_) return;
  checkpoint_.reset();
  is_finishing_ = true;
  minimizer_.run(*this, context_.config.cost_tolerance);
  present_ = minimizer_.current();
}

void Descent::save_checkpoint(Point& storage) {
  Evaluator& evaluator = context_.evaluator;
  evaluator.retract(*present_.point, zero_, storage, {});
  checkpoint_ = {&storage, evaluator.cost(storage, storage)};
}

void Descent::return_to_checkpoint() {
  if (!checkpoint_) return;
  context_.evaluator.retract(*checkpoint_->point, zero_, *present_.point, {});
  minimizer_.restart();
  present_ = minimizer_.current();
}

Descent::Result Descent::best() const {
  const bool is_back = checkpoint_ && checkpoint_->cost.value < cost();
  const Iterate& lower = is_back ? *checkpoint_ : present_;

  // What the minimizer has found under other losses does not hold for the true ones.
  const Minimum bare{lower.point, lower.cost.value, minimizer_.last_step()};
  const Result own{lower, is_finishing_ ? minimizer_.minimum() : bare, ending_};
  if (!rival_) return own;
  const bool wins = own.iterate.cost.value < (1 - context_.config.cost_tolerance) * rival_->iterate.cost.value;
  return wins ? own : *rival_;
}

void Descent::record(const Iteration& iteration, const std::optional<Ending>& ending) {
  ++iterations_;
  present_ = minimizer_.current();
  if (stage_) {
    --stage_->iterations;
    present_.cost = true_cost(*stage_);
  } else if (ending) {
    ending_ = ending;
  } else if (iterations_ == context_.config.max_iterations) {
    ending_ = kIterationLimit;
  }

  const Result result = best();
  Iteration shown = iteration;
  shown.cost = result.iterate.cost.value;
  shown.degenerate_factors = result.iterate.cost.degenerate_factors;
  monitor_.record(shown, is_last_ && ending_ ? result.ending : std::nullopt);
}

std::optional<Ending> Descent::reason_to_stop() {
  if (ending_) return ending_;
  if (stage_ && stage_->iterations == 0) return kIterationLimit;
  const std::optional<Ending> reason = monitor_.reason_to_stop();
  is_interrupted_ = reason.has_value();
  return reason;
}

void Descent::set_losses(const Stage& stage) {
  context_.evaluator.use_surrogate_losses(stage.surrogate);
  context_.evaluator.widen_losses(stage.widening);
}

Cost Descent::true_cost(const Stage& running) {
  const ScopedTimer timer(context_.timings.evaluation);
  set_losses({});
  const Cost cost = context_.evaluator.cost(*present_.point, *present_.point);
  set_losses(running);
  return cost;
}

}  // namespace lsq
