#include "linear/normal/wide_factors.hpp"

namespace lsq {

template <class T>
size_t WideFactors<T>::width_of(size_t set) const {
  size_t width = 0;
  for (const size_t k : elimination_.roles[set].kept) width += structure_.layout(set).type_of(k).tangent_size();
  return width;
}

template <class T>
uint32_t WideFactors<T>::block_of(const LaneLayout<T>& layout, size_t argument, size_t position) const {
  return elimination_.columns.of_set(layout.factors().variable_set(argument))[layout.variables(argument, 0)[position]];
}

template <class T>
bool WideFactors<T>::takes(const LaneJacobian<T>& jacobian, size_t set) const {
  constexpr size_t kLeastWidth = 32;  // a fit with fewer unknowns gets a QR
  if (jacobian.blocks(set) != nullptr) return true;
  const LaneLayout<T>& layout = structure_.layout(set);
  const auto is_shared = [&](size_t argument) { return layout.has_one_variable(argument); };
  return layout.slots() > 0 && width_of(set) >= kLeastWidth &&
         std::ranges::all_of(elimination_.roles[set].kept, is_shared);
}

template <class T>
void WideFactors<T>::add(const LaneJacobian<T>& jacobian, size_t set, NormalSystem<T>& system) {
  const FactorSet& factors = structure_.layout(set).factors();
  const auto rows = static_cast<double>(factors.places().live() * factors.signature().residual_size);
  const auto width = static_cast<double>(width_of(set));
  if (!algebra_ || algebra_->kind() != dense_.choose(DenseWork::gram, rows * width * width))
    algebra_.emplace(dense_, DenseWork::gram, rows * width * width);
  if (const FactorBlocks<T>* blocks = jacobian.blocks(set)) {
    add_blocks(*blocks, set, system);
  } else {
    add_panels(jacobian, set, system);
  }
}

template <class T>
void WideFactors<T>::add_blocks(const FactorBlocks<T>& blocks, size_t set, NormalSystem<T>& system) {
  for (size_t position = 0; position < blocks.positions(); ++position) {
    parts_.clear();
    for (const size_t k : elimination_.roles[set].kept) {
      const uint32_t block = block_of(structure_.layout(set), k, position);
      if (block != kNone) parts_.push_back({block, blocks.derivatives(position, k).transposed()});
    }
    add_parts(blocks.residuals(position), system);
    mirror_diagonal_blocks(system);
  }
}

// A line has one column of kLanes<T> rows of J, so the lines of some slots make a column-major panel of [J | r].
template <class T>
void WideFactors<T>::add_panels(const LaneJacobian<T>& jacobian, size_t set, NormalSystem<T>& system) {
  constexpr size_t kLeastPanelRows = 256;
  constexpr size_t kPanelScalars = 1 << 16;  // which stay in the second-level cache
  constexpr size_t kScalarsPerTask = 1 << 13;
  const LaneLayout<T>& layout = structure_.layout(set);
  const SlotRows<T> shape = layout.rows(EvaluationMode::jacobians, nullptr, 1);
  const size_t slot_rows = shape.rows * kLanes<T>;
  const size_t slot_scalars = shape.slot_length * kLanes<T>;
  const size_t panel_slots = std::max(ceil_div(kLeastPanelRows, slot_rows), kPanelScalars / slot_scalars);
  lines_.resize(structure_.threads().count());

  for (size_t first = 0; first < layout.slots(); first += panel_slots) {
    const size_t slots = std::min(panel_slots, layout.slots() - first);
    const MatrixView<T> panel = panel_.reshape(slots * slot_rows, shape.row_length);
    structure_.threads().run_ranges(
        slots, ceil_div(kScalarsPerTask, slot_scalars), [&](size_t from, size_t end, size_t worker) {
          lines_[worker].ensure((end - from) * slot_scalars);
          const T* lines = jacobian.rows(set, {first + from, end - from}, lines_[worker].data(), worker);
          for (size_t row = from * slot_rows; row < end * slot_rows; row += kLanes<T>) {
            algebra_->copy(ConstView<T>::column_major(lines, kLanes<T>, shape.row_length),
                           panel.row_range(row, kLanes<T>));
            lines += shape.row_length * kLanes<T>;
          }
        });
    parts_.clear();
    for (const size_t k : elimination_.roles[set].kept) {
      const uint32_t block = block_of(layout, k, 0);
      if (block == kNone) continue;
      parts_.push_back({block, panel.column_range(layout.column_of(k), layout.type_of(k).tangent_size()).transposed()});
    }
    add_parts(panel.at(0, shape.row_length - 1), system);
  }
  mirror_diagonal_blocks(system);
}

// Of the diagonal blocks, only the lower triangles. A variable that is named twice has zeros the second time.
template <class T>
void WideFactors<T>::add_parts(const T* residuals, NormalSystem<T>& system) {
  const BlockPattern& pattern = system.matrix.pattern();
  for (const Part& left : parts_) {
    const size_t size = left.transposed.rows;
    algebra_->routines().add_product(
        1, left.transposed, ConstView<T>::column_major(residuals, left.transposed.columns, 1),
        MatrixView<T>::column_major(&system.gradient[pattern.rows().start(left.block)], size, 1));
    algebra_->add_outer_product(1, left.transposed,
                                MatrixView<T>::column_major(system.matrix.diagonal_block(left.block), size, size));
    for (const Part& right : parts_) {
      if (right.block <= left.block) continue;
      T* entries = system.matrix.values() + pattern.offset(pattern.find(left.block, right.block).value());
      algebra_->add_product(1, left.transposed, right.transposed.transposed(),
                            MatrixView<T>::column_major(entries, size, right.transposed.rows));
    }
  }
}

template <class T>
void WideFactors<T>::mirror_diagonal_blocks(NormalSystem<T>& system) {
  for (const Part& part : parts_) {
    const size_t size = part.transposed.rows;
    const auto square = MatrixView<T>::column_major(system.matrix.diagonal_block(part.block), size, size);
    for (size_t first = 0; first < size; first += kLanes<T>) {
      const size_t end = std::min(first + kLanes<T>, size);
      for (size_t j = first; j < end; ++j) {
        for (size_t i = first; i < j; ++i) square(i, j) = square(j, i);
      }
      algebra_->copy(square.block(end, first, size - end, end - first).transposed(),
                     square.block(first, end, end - first, size - end));
    }
  }
}

template class WideFactors<float>;
template class WideFactors<double>;

}  // namespace lsq
