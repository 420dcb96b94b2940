#include "linear/qr/reduced_rows.hpp"

#include "base/memory_limit.hpp"

namespace lsq {

template <class T>
ReducedRows<T>::ReducedRows(const LaneStructure<T>& structure, const Elimination& elimination, const Packs& packs)
    : structure_(structure),
      columns_(elimination.columns),
      vectors_(vector_kernels<T>(structure.isa())),
      jtj_diagonal_(columns_.size()) {
  const Problem& problem = structure.problem();
  for (size_t set = 0; set < problem.factor_sets().size(); ++set) {
    const LaneLayout<T>& lanes = structure.layout(set);
    const Roles& roles = elimination.roles[set];
    const size_t eliminated = roles.eliminated ? lanes.type_of(*roles.eliminated).tangent_size() : 0;
    SetLayout layout{lanes.factors().signature().residual_size, eliminated, 2 * eliminated + 1};
    for (const size_t k : roles.kept) {
      layout.kept.push_back({k, lanes.column_of(k), lanes.type_of(k).tangent_size()});
      layout.length += layout.kept.back().size;
    }
    sets_.push_back(std::move(layout));
  }
  // A shared pack is one tall factor, from which V and Q have been multiplied out.
  for (size_t set = 0; set < problem.factor_sets().size(); ++set) {
    SetLayout shared = sets_[set];
    shared.rows *= kLanes<T>;
    shared.length -= 2 * shared.eliminated_size;
    shared.eliminated_size = 0;
    sets_.push_back(std::move(shared));
  }
  for (size_t pack = 0; pack < packs.count(); ++pack) {
    first_groups_.push_back(groups_.count());
    if (is_shared(packs.segments_of(pack))) {
      add_shared_group(packs.segments_of(pack)[0]);
      continue;
    }
    for (size_t lane = 0; lane < kLanes<T>; ++lane) add_group(packs.segments_of(pack), lane);
  }
  for (const Prior& prior : problem.priors()) {
    for (const Member variable : prior.variables) {
      if (columns_.of(variable) != kNone) groups_.blocks.items.push_back(columns_.of(variable));
    }
    groups_.close(prior.residuals());
  }
  require_memory(static_cast<double>(record_starts_.back()) * sizeof(T), "the Jacobian");
  records_ = Buffer<T>(record_starts_.back());
}

template <class T>
void ReducedRows<T>::add_group(std::span<const Segment> segments, size_t lane) {
  size_t height = 0;
  size_t record_size = 0;
  for (const auto [set, first_slot, slots] : segments) {
    const LaneLayout<T>& lanes = structure_.layout(set);
    for (size_t slot = first_slot; slot < first_slot + slots; ++slot) {
      if (lanes.factor(slot, lane) == kNone) break;
      factors_.items.push_back(set);
      for (const auto& kept : sets_[set].kept) {
        const uint32_t block =
            columns_.of_set(lanes.factors().variable_set(kept.argument))[lanes.variables(kept.argument, slot)[lane]];
        factors_.items.push_back(block);
        if (block != kNone) groups_.blocks.items.push_back(block);
      }
      height += sets_[set].rows;
      record_size += sets_[set].rows * sets_[set].length;
    }
  }
  factors_.close();
  groups_.close(height);
  record_starts_.push_back(record_starts_.back() + record_size);
}

template <class T>
bool ReducedRows<T>::is_shared(std::span<const Segment> segments) const {
  if (segments.size() != 1 || segments[0].slots != 1) return false;
  return std::ranges::all_of(sets_[segments[0].factor_set].kept, [&](const auto& kept) {
    const uint32_t* variables =
        structure_.layout(segments[0].factor_set).variables(kept.argument, segments[0].first_slot);
    return std::count(variables, variables + kLanes<T>, variables[0]) == kLanes<T>;
  });
}

// Idle lanes give rows of zeros. One more row holds the squared norms of F's columns.
template <class T>
void ReducedRows<T>::add_shared_group(const Segment& segment) {
  const size_t first = factors_.items.size();
  add_group({&segment, 1}, 0);
  factors_.items[first] += static_cast<uint32_t>(first_shared_layout());
  const SetLayout& layout = sets_[factors_.items[first]];
  groups_.first_rows.back() = groups_.first_rows.end()[-2] + layout.rows;
  record_starts_.back() = record_starts_.end()[-2] + (layout.rows + 1) * layout.length;
}

// Writes the rows [−r | F] of (I + V Qᵀ) [F | r] for all lanes, where the eliminated variable has this one factor.
template <class T>
void ReducedRows<T>::store_shared(size_t group, const SetLayout& layout, const PackSlot<T>& slot) {
  constexpr size_t kLine = kLanes<T>;
  const size_t size = layout.eliminated_size;
  const size_t length = layout.length - 2 * size;
  const size_t pitch = (size + 1) * kLine;
  T* out = records_.data() + record_starts_[group];
  for (size_t i = 0; i < layout.rows * kLine; ++i)
    out[i * length] = -slot.reflected[i / kLine * pitch + size * kLine + i % kLine];
  for (const auto& kept : layout.kept) {
    for (size_t column = kept.column; column < kept.column + kept.size; ++column) {
      ++out;
      const auto f = [&](size_t row) { return slot.jacobian + (row * slot.row_length + column) * kLine; };
      T squares[kLine] = {};
      for (size_t row = 0; row < layout.rows; ++row) {
        T entries[kLine];
        std::copy_n(f(row), kLine, entries);
        for (size_t lane = 0; lane < kLine; ++lane) squares[lane] += entries[lane] * entries[lane];
        for (size_t other = 0; other < layout.rows; ++other) {
          for (size_t i = 0; i < size; ++i) {
            const T* v = slot.reflected + row * pitch + i * kLine;
            const T* q = slot.derived + other * pitch + i * kLine;
            for (size_t lane = 0; lane < kLine; ++lane) entries[lane] += v[lane] * q[lane] * f(other)[lane];
          }
        }
        for (size_t lane = 0; lane < kLine; ++lane) out[(row * kLine + lane) * length] = entries[lane];
      }
      out[layout.rows * kLine * length] = std::accumulate(squares, squares + kLine, T{0});
    }
  }
}

template <class T>
void ReducedRows<T>::store(size_t group, std::span<const Segment> segments, std::span<const PackSlot<T>> slots,
                           size_t lane) {
  T* out = records_.data() + record_starts_[group];
  const auto copy = [&](const T* lines, size_t count) {
    for (size_t i = 0; i < count; ++i) *out++ = lines[i * kLanes<T> + lane];
  };
  for (const Segment& segment : segments) {
    const SetLayout& layout = sets_[segment.factor_set];
    const size_t size = layout.eliminated_size;
    for (size_t s = 0; s < segment.slots; ++s) {
      if (structure_.layout(segment.factor_set).factor(segment.first_slot + s, lane) == kNone) break;
      for (size_t row = 0; row < layout.rows; ++row) {
        const T* reflected = slots[s].reflected + row * (size + 1) * kLanes<T>;
        copy(reflected, size);
        copy(slots[s].derived + row * (size + 1) * kLanes<T>, size);
        *out++ = -reflected[size * kLanes<T> + lane];
        for (const auto& kept : layout.kept)
          copy(slots[s].jacobian + (row * slots[s].row_length + kept.column) * kLanes<T>, kept.size);
      }
    }
    slots = slots.subspan(segment.slots);
  }
}

template <class T>
template <class Body>
void ReducedRows<T>::for_each_row(size_t group, const Body& body) const {
  const T* record = records_.data() + record_starts_[group];
  size_t row = 0;
  for (std::span<const uint32_t> remaining = factors_[group]; !remaining.empty();) {
    const SetLayout& layout = sets_[remaining[0]];
    for (size_t i = 0; i < layout.rows; ++i, record += layout.length) body(row++, layout, record, remaining.data() + 1);
    remaining = remaining.subspan(1 + layout.kept.size());
  }
}

template <class T>
template <class Body>
void ReducedRows<T>::SetLayout::for_each_block(const T* record, const uint32_t* blocks, const Body& body) const {
  const T* f = record + 2 * eliminated_size + 1;
  for (const Kept& one : kept) {
    if (*blocks != kNone) body(*blocks, f, one.size);
    ++blocks;
    f += one.size;
  }
}

template <class T>
void ReducedRows<T>::update(SchurEliminator<T>& eliminator, const LaneJacobian<T>& jacobian,
                            const LaneDamping<T>& damping) {
  eliminator.project(jacobian, damping, [&](size_t pack, std::span<const PackSlot<T>> slots) {
    const std::span<const Segment> segments = eliminator.packs().segments_of(pack);
    if (is_shared(segments)) return store_shared(first_groups_[pack], sets_[segments[0].factor_set], slots[0]);
    for (size_t lane = 0; lane < kLanes<T>; ++lane) store(first_groups_[pack] + lane, segments, slots, lane);
  });
  dense_factors_ = jacobian.dense_factors();
  sum_jtj_diagonal();
}

template <class T>
void ReducedRows<T>::sum_jtj_diagonal() {
  const auto diagonal_of = [&](uint32_t block) { return &jtj_diagonal_[columns_.blocks().start(block)]; };
  jtj_diagonal_.fill(0);
  for (const DenseFactor<T>& factor : dense_factors_) {
    for (const DenseArgument& argument : factor.arguments) {
      const uint32_t block = columns_.of(argument.variable);
      if (block == kNone) continue;
      for (size_t c = 0; c < argument.size; ++c)
        diagonal_of(block)[c] += factor.hessian->row(argument.column + c)[argument.column + c];
    }
  }
  for (size_t group = 0; group < factors_.count(); ++group) {
    const std::span<const uint32_t> factor = std::as_const(factors_)[group];
    if (!factor.empty() && factor[0] >= first_shared_layout()) {
      const SetLayout& layout = sets_[factor[0]];
      const T* last_row = &records_[record_starts_[group + 1] - layout.length];
      layout.for_each_block(last_row, factor.data() + 1, [&](uint32_t block, const T* squares, size_t size) {
        for (size_t c = 0; c < size; ++c) diagonal_of(block)[c] += squares[c];
      });
      continue;
    }
    for_each_row(group, [&](size_t /*row*/, const SetLayout& layout, const T* record, const uint32_t* blocks) {
      layout.for_each_block(record, blocks, [&](uint32_t block, const T* f, size_t size) {
        T* diagonal = diagonal_of(block);
        for (size_t c = 0; c < size; ++c) diagonal[c] += f[c] * f[c];
      });
    });
  }
}

template <class T>
void ReducedRows<T>::write_dense(const DenseFactor<T>& factor, const RowTarget<T>& target) const {
  for (size_t row = 0; row < factor.rows; ++row) {
    T* out = target.rows + row * target.pitch;
    out[target.right_side] = -factor.residuals[row];
    for (const DenseArgument& argument : factor.arguments) {
      const uint32_t block = columns_.of(argument.variable);
      if (block == kNone) continue;
      for (size_t c = 0; c < argument.size; ++c)
        out[target.first_columns[block] + c] = factor.derivative(row, argument, c);
    }
  }
}

// One sweep writes F and sums Qᵀ F, and a second one adds V Qᵀ F.
template <class T>
void ReducedRows<T>::write(size_t group, const RowTarget<T>& target) const {
  if (group >= factors_.count()) return write_dense(dense_factors_[group - factors_.count()], target);
  const size_t size = sets_[factors_[group][0]].eliminated_size;
  const size_t pitch = target.pitch;
  target.scratch.ensure(size * pitch);
  T* along = target.scratch.data();  // Qᵀ F
  std::fill_n(along, size * pitch, T{0});
  for_each_row(group, [&](size_t row, const SetLayout& layout, const T* record, const uint32_t* blocks) {
    T* out = target.rows + row * pitch;
    out[target.right_side] = record[2 * size];
    layout.for_each_block(record, blocks, [&](uint32_t block, const T* f, size_t columns) {
      const size_t first = target.first_columns[block];
      for (size_t c = 0; c < columns; ++c) out[first + c] += f[c];
      for (size_t i = 0; i < size; ++i) {
        for (size_t c = 0; c < columns; ++c) along[i * pitch + first + c] += record[size + i] * f[c];
      }
    });
  });
  if (size == 0) return;
  for_each_row(group, [&](size_t row, const SetLayout& /*layout*/, const T* record, const uint32_t* /*blocks*/) {
    vectors_.add_rows(record, along, size, pitch, target.rows + row * pitch);
  });
}

template class ReducedRows<float>;
template class ReducedRows<double>;

}  // namespace lsq
