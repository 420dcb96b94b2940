// Which factor lies in which SIMD lane. Lane form is a structure of arrays: a *line* has one number of each of
// kLanes<T> factors, and a *slot* is all lines of those factors.
#pragma once

#include <span>
#include <vector>

#include "base/threads.hpp"
#include "evaluate/lane_kernels.hpp"
#include "problem/problem.hpp"

namespace lsq {

// Which factor of a set each lane of each slot holds, or kNone. Only in mixed precision can a slot be empty.
using LaneOrder = Buffer<uint32_t>;

// The live factors as the caller gave them.
void natural_order(const FactorSet& factors, size_t lanes, LaneOrder& order);
std::vector<LaneOrder> natural_orders(const Problem& problem, size_t lanes);

// Of one factor set.
template <class T>
class LaneLayout {
 public:
  LaneLayout(const Problem& problem, size_t set, LaneOrder order, Threads& threads);

  // Takes another order after the members have changed, in the memory that it has.
  void rearrange(const LaneOrder& order, Threads& threads);

  size_t set() const { return set_; }
  const FactorSet& factors() const { return problem_.factor_sets()[set_]; }
  const Manifold& type_of(size_t argument) const { return problem_.type_of(factors(), argument); }
  const LaneOrder& order() const { return order_; }
  size_t slots() const { return filled_.size(); }
  LaneMask filled(size_t slot) const { return filled_[slot]; }  // the lanes that hold a factor
  uint32_t factor(size_t slot, size_t lane) const { return order_[slot * kLanes<T> + lane]; }

  bool varied(size_t argument) const { return varied_[argument] != 0; }
  const uint8_t* varied_flags() const { return varied_.data(); }
  bool has_one_variable(size_t argument) const { return one_variable_[argument] != 0; }  // in all lanes
  size_t column_of(size_t argument) const { return columns_[argument]; }                 // within a row of [J | r]

  // The variable of each lane, from `slot` on. A lane without a factor repeats one that has one.
  const uint32_t* variables(size_t argument, size_t slot) const { return &indices_[argument][slot * kLanes<T>]; }

  // How the output for `slots` slots is laid out at `lines`.
  SlotRows<T> rows(EvaluationMode mode, T* lines, size_t slots) const {
    SlotRows<T> view = shapes_[static_cast<size_t>(mode)];
    view.lines = lines;
    view.slots = slots;
    return view;
  }
  size_t lines_per_slot(EvaluationMode mode) const { return shapes_[static_cast<size_t>(mode)].slot_length; }

  // Turns a record of `width` numbers per factor into `width` lines per slot.
  void copy_to_lanes(std::span<const double> records, size_t width, Threads& threads, Buffer<T>& lines) const;

 private:
  void follow_order(Threads& threads);

  const Problem& problem_;
  size_t set_;
  SlotRows<T> shapes_[2];  // per EvaluationMode
  LaneOrder order_;
  Buffer<LaneMask> filled_;

  // Per argument.
  std::vector<size_t> columns_;
  std::vector<uint8_t> varied_, one_variable_;
  std::vector<Buffer<uint32_t>> indices_;
};

// Consecutive slots of one factor set: the work of one task.
struct Chunk {
  size_t set;
  Range slots;
};

// A chunk has about this many lines of [J | r], which fit in the second-level cache.
inline constexpr size_t kLinesPerChunk = 4096;

// The layouts of all factor sets, and where their kernels run.
template <class T>
class LaneStructure {
 public:
  LaneStructure(const Problem& problem, std::vector<LaneOrder> orders, Isa isa, Threads& threads);

  // Takes other orders, one per factor set.
  void rearrange(std::span<const LaneOrder> orders);

  const Problem& problem() const { return problem_; }
  Threads& threads() const { return threads_; }
  Isa isa() const { return isa_; }
  const LaneLayout<T>& layout(size_t set) const { return layouts_[set]; }
  std::span<const Chunk> chunks() const { return chunks_; }

 private:
  void cut_into_chunks();

  const Problem& problem_;
  Isa isa_;
  Threads& threads_;
  std::vector<LaneLayout<T>> layouts_;
  std::vector<Chunk> chunks_;
};

}  // namespace lsq
