// One factor set in lane form, and the way from a state to its weighted residuals and Jacobians:
//
//     gather each lane's variables → the model's kernel → weights → constant components → idle lanes
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "base/buffer.hpp"
#include "problem/lane_kernels.hpp"
#include "problem/problem.hpp"
#include "problem/state.hpp"

namespace lsq {

// Which factor of a set each lane of each slot holds, or kNone. No slot is empty.
using LaneOrder = Buffer<uint32_t>;

// The factors as the caller gave them.
LaneOrder natural_order(size_t factors, size_t lanes);

// The scratch of one thread. It grows to what the largest batch needs and then stays.
template <class T>
struct LaneWorkspace {
  Buffer<T> inputs, scratch, rows;
  std::vector<const T*> arguments;
};

struct Cost {
  double value = 0;
  double degenerate_factors = 0;

  void operator+=(const Cost& other) {
    value += other.value;
    degenerate_factors += other.degenerate_factors;
  }
};

template <class T>
class LaneFactors {
 public:
  // `free` has, per variable set, 1 for each free tangent component and 0 for a constant one, or nothing if all are
  // free.
  LaneFactors(const Problem& problem, size_t set, LaneOrder order, std::span<const Buffer<T>> free, Isa isa);

  // Copies data and weights from the problem.
  void load_data();

  const FactorSet& factors() const { return problem_.factor_sets()[set_]; }
  const KernelTraits& traits() const { return kernel_->traits(); }
  size_t slots() const { return active_.size(); }
  LaneMask active(size_t slot) const { return active_[slot]; }
  uint32_t factor(size_t slot, size_t lane) const { return order_[slot * kLanes<T> + lane]; }
  bool varied(size_t argument) const { return varied_[argument] != 0; }
  size_t column_of(size_t argument) const { return columns_[argument]; }

  // The variable of each lane, from `slot` on. Idle lanes repeat an active one.
  const uint32_t* variables(size_t argument, size_t slot) const { return &indices_[argument][slot * kLanes<T>]; }

  // How the output for `slots` slots is laid out at `lines`.
  SlotRows<T> rows(Want want, T* lines, size_t slots) const {
    SlotRows<T> view = shapes_[static_cast<size_t>(want)];
    view.lines = lines;
    view.slots = slots;
    return view;
  }

  // Brings this set's hoisted terms up to date with the state's values.
  void hoist(State<T>& state, LaneWorkspace<T>& workspace) const;

  void evaluate(Want want, const State<T>& state, Range slots, T* out, LaneWorkspace<T>& workspace) const;
  Cost cost(const State<T>& state, Range slots, LaneWorkspace<T>& workspace) const;

 private:
  // A factor that names one variable as two arguments.
  struct Repeat {
    size_t slot, lane, first, second;
  };

  void find_repeats();
  void merge_repeats(const SlotRows<T>& view, Range slots) const;
  void evaluate_batch(Want want, const State<T>& state, Range slots, T* out, LaneWorkspace<T>& workspace) const;
  void reserve(size_t slots, LaneWorkspace<T>& workspace) const;

  const Problem& problem_;
  size_t set_;
  std::span<const Buffer<T>> free_;
  std::unique_ptr<ModelKernel<T>> kernel_;
  LaneKernels<T> lanes_;
  SlotRows<T> shapes_[2];
  size_t input_lines_ = 0;  // per slot
  std::vector<size_t> columns_;
  std::vector<uint8_t> varied_;
  LaneOrder order_;
  Buffer<LaneMask> active_;
  std::vector<Buffer<uint32_t>> indices_;  // per argument
  std::vector<Repeat> repeats_;
  Buffer<T> data_, weight_roots_;
};

}  // namespace lsq
