#include "linear/schur/pack_loader.hpp"

#include "linear/schur/block_layout.hpp"

namespace lsq {

template <class T>
PackLoader<T>::PackLoader(const LaneStructure<T>& structure, const Elimination& elimination, bool nullspace)
    : nullspace_(nullspace), sets_(elimination.roles.size()) {
  for (size_t set = 0; set < sets_.size(); ++set) {
    const LaneLayout<T>& lanes = structure.layout(set);
    const Roles& roles = elimination.roles[set];
    const SlotRows<T> rows = lanes.rows(EvaluationMode::jacobians, nullptr, 0);
    SetLayout& layout = sets_[set];
    layout.slot = {.rows = static_cast<uint32_t>(rows.rows),
                   .row_length = static_cast<uint32_t>(rows.row_length),
                   .eliminated_column = static_cast<uint32_t>(lanes.column_of(roles.eliminated.value_or(0)))};
    const size_t derived_lines = (roles.eliminated ? lanes.type_of(*roles.eliminated).tangent_size() : 0) + 1;
    size_t lines_per_row = rows.row_length + (nullspace ? 2 : 1) * derived_lines;
    for (const size_t k : roles.kept) {
      const EntryShape shape{rows.rows, lanes.type_of(k).tangent_size()};
      const auto index = static_cast<size_t>(std::ranges::find(shapes_, shape) - shapes_.begin());
      if (index == shapes_.size()) shapes_.push_back(shape);
      layout.kept.push_back({k, lanes.factors().variable_set(k), static_cast<uint32_t>(lanes.column_of(k)),
                             static_cast<uint32_t>(shape.size), index});
      lines_per_row += pitch_of(shape.size);
    }
    layout.lines_per_slot = rows.rows * lines_per_row;
  }
}

template <class T>
void PackLoader<T>::lay_out(std::span<const Segment> segments, size_t eliminated_size, LoadedPack<T>& pack) const {
  size_t lines = 0;
  size_t slots = 0;
  size_t jacobian_lines = 0;
  for (const Segment& segment : segments) {
    const SetLayout& layout = sets_[segment.factor_set];
    lines += segment.slots * layout.lines_per_slot;
    slots += segment.slots;
    jacobian_lines += size_t{segment.slots} * layout.slot.rows * layout.slot.row_length;
  }
  pack.segments.clear();  // in case memory runs out
  pack.memory.ensure(lines * kLanes<T>);
  pack.slots.resize(slots);
  pack.entries.clear();
  pack.entry_shapes.clear();

  size_t used = jacobian_lines;
  const auto take_lines = [&](size_t count) {
    T* first = pack.memory.data() + used * kLanes<T>;
    used += count;
    return first;
  };
  PackSlot<T>* slot = pack.slots.data();
  for (const Segment& segment : segments) {
    const SetLayout& layout = sets_[segment.factor_set];
    const size_t derived_lines = layout.slot.rows * (eliminated_size + 1);
    for (size_t s = 0; s < segment.slots; ++s, ++slot) {
      *slot = layout.slot;
      slot->derived = take_lines(derived_lines);
      slot->reflected = take_lines(nullspace_ ? derived_lines : 0);
      for (const KeptArgument& kept : layout.kept) {
        pack.entry_shapes.push_back(kept.shape);
        pack.entries.push_back({slot, kept.column, kept.size, take_lines(slot->rows * pitch_of(kept.size))});
      }
    }
  }
  assert(used == lines);
  pack.segments.assign(segments.begin(), segments.end());
}

template class PackLoader<float>;
template class PackLoader<double>;

}  // namespace lsq
