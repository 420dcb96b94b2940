// One factor set in lane form, and the way from a state to its residuals and Jacobians:
//
//     gather each lane's variables → the model's kernel → the caller's retractions → whiten by the weights
//     → zero the inactive components → zero the idle lanes → reweight by the loss
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "evaluate/evaluator.hpp"
#include "evaluate/factor_blocks.hpp"
#include "evaluate/lane_layout.hpp"
#include "evaluate/lane_loss.hpp"
#include "evaluate/state.hpp"

namespace lsq {

// The scratch of one thread. It grows to what the largest batch needs and then stays.
template <class T>
struct LaneWorkspace {
  Buffer<T> inputs, scratch, rows, residuals, loss;
  std::vector<const T*> arguments;
};

// How the derivatives by the variables of one set are finished. Either may be empty.
template <class T>
struct Tangents {
  Buffer<T> retraction_jacobians;  // Manifold::retraction_jacobians() at the point of linearization
  Buffer<T> active;                // per tangent component, 0 if it is constant or pinned, and else 1
};

// Where factors are evaluated.
template <class T>
struct EvaluationPoint {
  const State<T>* state = nullptr;
  const State<T>* anchor = nullptr;  // see Evaluator::cost()

  // These two are for Jacobians only.
  std::span<const Tangents<T>> tangents;     // per variable set
  const State<T>* first_estimate = nullptr;  // where derivatives are taken, if not at `state`
};

template <class T>
class LaneFactors {
 public:
  LaneFactors(const LaneLayout<T>& layout, Target target, Threads& threads);

  // Follows a new order of the layout. The data must be loaded again.
  void follow_layout();

  // Copies data, weights, shared constants, the loss and which factors are on from the problem.
  void load_data();

  // Until the data is loaded again.
  void switch_all_on() {
    for (size_t slot = 0; slot < layout_.slots(); ++slot) on_[slot] = layout_.filled(slot);
  }

  // Multiplies the scale of the loss; 0 switches it off.
  void widen_loss(double factor) { loss_scale_ = loss_ ? factor * factors().loss().scale : 0; }

  void use_surrogate_loss(bool on) {
    if (loss_) loss_->use_surrogate(on);
  }

  const LaneLayout<T>& layout() const { return layout_; }
  const KernelTraits& traits() const { return traits_; }  // with those of the loss and the functions
  LaneMask on(size_t slot) const { return on_[slot]; }    // the lanes whose factor is switched on

  // Brings this set's hoisted terms up to date with the state's values.
  void hoist(State<T>& state, std::span<LaneWorkspace<T>> workspaces) const;

  // Residuals alone are not reweighted by the loss; the rows of [J | r] are.
  void evaluate(EvaluationMode mode, const EvaluationPoint<T>& at, Range slots, T* out,
                LaneWorkspace<T>& workspace) const;

  // The same rows as plain matrices, where the factors are large and all that their rows need is to be scaled.
  bool has_blocks(const EvaluationPoint<T>& at) const;
  void evaluate_blocks(const EvaluationPoint<T>& at, size_t slot, FactorBlocks<T>& out,
                       LaneWorkspace<T>& workspace) const;

  // `doubled_costs`, unless it is null, gets twice the cost of each lane. It has a line for every slot of the set.
  Cost cost(const EvaluationPoint<T>& at, Range slots, LaneWorkspace<T>& workspace, T* doubled_costs = nullptr) const;

  // A line per residual at `probe`, reweighted as the loss reweights the rows at `linearized`.
  void evaluate_probe(const State<T>& probe, const State<T>& linearized, Range slots, T* out,
                      LaneWorkspace<T>& workspace) const;

 private:
  // A factor that names one variable as two arguments.
  struct Repeat {
    size_t slot, lane, first, second;
  };

  // Where an argument's lines come from.
  struct Input {
    size_t variable_set;
    size_t widths[2];  // per EvaluationMode
    bool hoisted, held;
  };

  const FactorSet& factors() const { return layout_.factors(); }
  Batch<T> batch(Range slots, T* out, LaneWorkspace<T>& workspace) const;
  void reserve(size_t slots, LaneWorkspace<T>& workspace) const;
  void hoist_slot(size_t k, const T* values, size_t count, T* records, LaneWorkspace<T>& workspace) const;
  void gather_inputs(EvaluationMode mode, const EvaluationPoint<T>& at, Range slots, LaneWorkspace<T>& workspace) const;
  void apply_retraction_jacobian(size_t argument, const Buffer<T>& jacobians, const SlotRows<T>& view,
                                 size_t first_slot, T* scratch) const;
  void merge_repeats(const SlotRows<T>& view, Range slots) const;
  void whiten(const SlotRows<T>& view, size_t first_slot) const;
  void zero_inactive_columns(std::span<const Tangents<T>> tangents, const SlotRows<T>& view, size_t first_slot,
                             T* scratch) const;
  void run_kernel(EvaluationMode mode, const Batch<T>& batch) const;
  void evaluate_batch(EvaluationMode mode, const EvaluationPoint<T>& at, Range slots, T* out,
                      LaneWorkspace<T>& workspace) const;
  void evaluate_batch_at_first_estimate(const EvaluationPoint<T>& at, Range slots, T* out,
                                        LaneWorkspace<T>& workspace) const;

  const LaneLayout<T>& layout_;
  Threads& threads_;
  Isa isa_;
  std::unique_ptr<ModelKernel<T>> kernel_;
  std::optional<LaneLoss<T>> loss_;
  double loss_scale_ = 0;
  KernelTraits traits_;
  LaneKernels<T> lanes_;
  size_t input_lines_ = 0;  // per slot
  std::vector<Input> inputs_;
  bool has_custom_retractions_ = false;
  Buffer<LaneMask> on_;
  std::vector<Repeat> repeats_;  // by slot
  Buffer<T> data_, weight_roots_;
  std::vector<T> shared_;
};

}  // namespace lsq
