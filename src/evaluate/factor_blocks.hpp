// The Jacobians of a set of large factors, each as plain row-major matrices. Lane form would take a whole line for
// each entry even of a single factor, and would hide the matrices from the dense back end.
#pragma once

#include "base/memory_limit.hpp"
#include "evaluate/lane_layout.hpp"
#include "linalg/dense/matrix_view.hpp"

namespace lsq {

// A factor goes by its *position* in the lanes' order: slot × kLanes<T> + lane. One that is off, or absent, has zeros.
template <class T>
class FactorBlocks {
 public:
  // Keeps the memory that it has. The entries are unspecified afterwards.
  void shape(const LaneLayout<T>& layout) {
    layout_ = &layout;
    rows_ = layout.factors().signature().residual_size;
    positions_ = layout.order().size();
    while (positions_ > 0 && layout.order()[positions_ - 1] == kNone) --positions_;
    require_memory(static_cast<double>(positions_ * layout.lines_per_slot(EvaluationMode::jacobians)) * sizeof(T),
                   "the Jacobian of a factor set");
    derivatives_.resize(layout.factors().arity());
    for (size_t k = 0; k < derivatives_.size(); ++k)
      derivatives_[k].ensure(layout.varied(k) ? positions_ * rows_ * layout.type_of(k).tangent_size() : 0);
    residuals_.ensure(positions_ * rows_);
  }

  size_t positions() const { return positions_; }

  // By a varied argument. Those of the next position follow it.
  MatrixView<T> derivatives(size_t position, size_t argument) {
    const size_t columns = layout_->type_of(argument).tangent_size();
    return MatrixView<T>::row_major(&derivatives_[argument][position * rows_ * columns], rows_, columns);
  }
  ConstView<T> derivatives(size_t position, size_t argument) const {
    return const_cast<FactorBlocks&>(*this).derivatives(position, argument);
  }

  T* residuals(size_t position) { return &residuals_[position * rows_]; }
  const T* residuals(size_t position) const { return &residuals_[position * rows_]; }

  // For those who need lane form after all.
  void write_lanes(Range slots, T* out) const {
    const SlotRows<T> view = layout_->rows(EvaluationMode::jacobians, out, slots.count);
    std::fill_n(out, slots.count * view.slot_length * kLanes<T>, T{0});
    const size_t first = slots.first * kLanes<T>;
    for (size_t i = 0; i < slots.count * kLanes<T> && first + i < positions_; ++i) {
      for (size_t row = 0; row < rows_; ++row) {
        T* lane = view.at(i / kLanes<T>, row, 0) + i % kLanes<T>;
        lane[(view.row_length - 1) * kLanes<T>] = residuals(first + i)[row];
        for (size_t k = 0; k < derivatives_.size(); ++k) {
          if (!layout_->varied(k)) continue;
          const ConstView<T> block = derivatives(first + i, k);
          for (size_t c = 0; c < block.columns; ++c) lane[(layout_->column_of(k) + c) * kLanes<T>] = block(row, c);
        }
      }
    }
  }

 private:
  const LaneLayout<T>* layout_ = nullptr;
  size_t rows_ = 0, positions_ = 0;
  std::vector<Buffer<T>> derivatives_;  // per argument
  Buffer<T> residuals_;
};

}  // namespace lsq
