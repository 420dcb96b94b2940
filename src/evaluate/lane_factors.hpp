// One factor set in lane form, and the way from a state to its weighted residuals and Jacobians:
//
//     gather each lane's variables → the model's kernel → the caller's manifolds → weights → constant components
//     → idle lanes → the loss
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "base/buffer.hpp"
#include "base/threads.hpp"
#include "evaluate/lane_kernels.hpp"
#include "evaluate/lane_loss.hpp"
#include "evaluate/state.hpp"
#include "problem/problem.hpp"

namespace lsq {

// Which factor of a set each lane of each slot holds, or kNone. Only in mixed precision can a slot be empty.
using LaneOrder = Buffer<uint32_t>;

// The live factors as the caller gave them.
void natural_order(const FactorSet& factors, size_t lanes, LaneOrder& order);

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
  Buffer<T> free;                  // per tangent component, 1 if it is free and 0 if not
};

template <class T>
class LaneFactors {
 public:
  // `tangents` has one entry per variable set.
  LaneFactors(const Problem& problem, size_t set, LaneOrder order, std::span<const Tangents<T>> tangents, Target target,
              Threads& threads);

  // Takes another order, after the members have changed. The data must be loaded again.
  void rearrange(const LaneOrder& order);

  // Copies data, weights, shared constants, the loss and which factors are on from the problem.
  void load_data();

  // Multiplies the scale of the loss; 0 switches it off.
  void widen_loss(double factor) { loss_scale_ = loss_ ? factor * factors().loss().scale : 0; }

  const FactorSet& factors() const { return problem_.factor_sets()[set_]; }
  const KernelTraits& traits() const { return traits_; }  // with those of the loss and the functions
  size_t slots() const { return active_.size(); }
  LaneMask filled(size_t slot) const { return filled_[slot]; }  // the lanes that hold a factor
  LaneMask active(size_t slot) const { return active_[slot]; }  // those of them that are on
  uint32_t factor(size_t slot, size_t lane) const { return order_[slot * kLanes<T> + lane]; }
  bool varied(size_t argument) const { return varied_[argument] != 0; }
  bool has_one_variable(size_t argument) const { return inputs_[argument].one_variable; }  // in all lanes
  size_t column_of(size_t argument) const { return columns_[argument]; }

  // The variable of each lane, from `slot` on. A lane without a factor repeats one that has one.
  const uint32_t* variables(size_t argument, size_t slot) const { return &indices_[argument][slot * kLanes<T>]; }

  // How the output for `slots` slots is laid out at `lines`.
  SlotRows<T> rows(EvaluationMode mode, T* lines, size_t slots) const {
    SlotRows<T> view = shapes_[static_cast<size_t>(mode)];
    view.lines = lines;
    view.slots = slots;
    return view;
  }

  // Brings this set's hoisted terms up to date with the state's values.
  void hoist(State<T>& state, std::span<LaneWorkspace<T>> workspaces) const;

  // With `first`, the derivatives are taken there, and the residuals still at `state`.
  void evaluate(EvaluationMode mode, const State<T>& state, Range slots, T* out, LaneWorkspace<T>& workspace,
                const State<T>* first = nullptr) const;
  Cost cost(const State<T>& state, Range slots, LaneWorkspace<T>& workspace) const;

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
    bool one_variable = false;
  };

  const Manifold& type_of(size_t argument) const { return problem_.type_of(factors(), argument); }
  void arrange();
  Batch<T> batch(Range slots, T* out, LaneWorkspace<T>& workspace) const;
  void apply_retraction_jacobian(size_t argument, const SlotRows<T>& view, size_t first_slot, T* scratch) const;
  void hoist_slot(size_t k, const T* values, size_t count, T* records, LaneWorkspace<T>& workspace) const;
  void find_repeats();
  void merge_repeats(const SlotRows<T>& view, Range slots) const;
  void evaluate_batch(EvaluationMode mode, const State<T>& state, Range slots, T* out,
                      LaneWorkspace<T>& workspace) const;
  void reserve(size_t slots, LaneWorkspace<T>& workspace) const;

  const Problem& problem_;
  Threads& threads_;
  size_t set_;
  std::span<const Tangents<T>> tangents_;
  Isa isa_;
  std::unique_ptr<ModelKernel<T>> kernel_;
  std::optional<LaneLoss<T>> loss_;
  double loss_scale_ = 0;
  KernelTraits traits_;
  LaneKernels<T> lanes_;
  SlotRows<T> shapes_[2];
  size_t input_lines_ = 0;  // per slot
  std::vector<Input> inputs_;
  bool has_custom_retractions_ = false;
  std::vector<size_t> columns_;
  std::vector<uint8_t> varied_;
  LaneOrder order_;
  Buffer<LaneMask> filled_, active_;
  std::vector<Buffer<uint32_t>> indices_;  // per argument
  std::vector<Repeat> repeats_;
  Buffer<T> data_, weight_roots_;
  std::vector<T> shared_;
};

}  // namespace lsq
