// The output of one factor at a time, for code that is not on the path of a step.
#pragma once

#include <bit>

#include "evaluate/lane_factors.hpp"

namespace lsq {

// One lane of a slot.
template <class T>
struct FactorRows {
  size_t set;
  size_t factor;
  const LaneLayout<T>& layout;
  const T* entries;
  size_t rows;
  size_t row_length;

  T entry(size_t row, size_t column) const { return entries[(row * row_length + column) * kLanes<T>]; }
  T residual(size_t row) const { return entry(row, row_length - 1); }

  // Calls body(variable set, variable, component, row, derivative) for each derivative by a varied argument.
  template <class Body>
  void for_each_derivative(const Body& body) const {
    const FactorSet& factors = layout.factors();
    for (size_t k = 0; k < factors.arity(); ++k) {
      if (!layout.varied(k)) continue;
      const size_t tangent = layout.type_of(k).tangent_size();
      for (size_t row = 0; row < rows; ++row) {
        for (size_t c = 0; c < tangent; ++c)
          body(factors.variable_set(k), factors.variable(factor, k), c, row, entry(row, layout.column_of(k) + c));
      }
    }
  }
};

// Calls body(FactorRows) for each factor of some slots that is on. `lines` has their output.
template <class T, class Body>
void for_each_factor(const LaneFactors<T>& factors, EvaluationMode mode, Range slots, const T* lines,
                     const Body& body) {
  const LaneLayout<T>& layout = factors.layout();
  const SlotRows<T> shape = layout.rows(mode, nullptr, slots.count);
  for (size_t slot = slots.first; slot < slots.first + slots.count; ++slot) {
    for (unsigned lanes = factors.on(slot); lanes != 0; lanes &= lanes - 1) {
      const auto lane = static_cast<size_t>(std::countr_zero(lanes));
      body(FactorRows<T>{layout.set(), layout.factor(slot, lane), layout, lines + lane, shape.rows, shape.row_length});
    }
    lines += shape.slot_length * kLanes<T>;
  }
}

// Keeps the message of the lowest set and factor, whatever order the lanes are in.
class FirstFault {
 public:
  template <class T, class Describe>
  void note(const FactorRows<T>& rows, const Describe& describe) {
    const std::pair factor(rows.set, rows.factor);
    if (message_ && factor >= factor_) return;
    factor_ = factor;
    message_ = fmt::format("factor set {}, factor {}: {}", rows.set, rows.factor, describe());
  }
  const std::optional<std::string>& message() const { return message_; }

 private:
  std::pair<size_t, size_t> factor_;
  std::optional<std::string> message_;
};

}  // namespace lsq
