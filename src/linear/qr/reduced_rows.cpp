#include "linear/qr/reduced_rows.hpp"

#include <cstring>

#include "base/memory_limit.hpp"

namespace lsq {

template <class T>
ReducedRows<T>::ReducedRows(const LaneStructure<T>& structure, const Elimination& elimination, const Packs& packs)
    : structure_(structure),
      columns_(elimination.columns),
      kernels_(record_kernels<T>(structure.isa())),
      products_(product_kernels<T>(structure.isa())),
      jtj_diagonal_(columns_.size()),
      lines_(structure.threads().count()) {
  const Problem& problem = structure.problem();
  for (size_t set = 0; set < problem.factor_sets().size(); ++set) {
    const LaneLayout<T>& lanes = structure.layout(set);
    const Roles& roles = elimination.roles[set];
    const size_t eliminated = roles.eliminated ? lanes.type_of(*roles.eliminated).tangent_size() : 0;
    RecordLayout layout{lanes.factors().signature().residual_size, eliminated, 2 * eliminated + 1};
    for (const size_t k : roles.kept) {
      layout.kept.push_back({k, lanes.column_of(k), lanes.type_of(k).tangent_size()});
      layout.length += layout.kept.back().size;
    }
    sets_.push_back(std::move(layout));
  }
  // A shared pack is one tall factor, to which the rotations have been applied.
  for (size_t set = 0; set < problem.factor_sets().size(); ++set) {
    RecordLayout shared = sets_[set];
    shared.rows *= kLanes<T>;
    shared.length -= 2 * shared.eliminated_size;
    shared.eliminated_size = 0;
    sets_.push_back(std::move(shared));
  }
  for (size_t pack = 0; pack < packs.count(); ++pack) {
    first_groups_.push_back(groups_.count());
    if (is_shared(packs.segments_of(pack))) {
      add_shared_group(packs.segments_of(pack)[0]);
    } else {
      add_pack(packs.segments_of(pack));
    }
  }
  first_groups_.push_back(groups_.count());
  for (size_t partition = 0; partition < packs.partitions(); ++partition) squares_.emplace_back(columns_.size());
  for (const Prior& prior : problem.priors()) {
    for (const Member variable : prior.variables) {
      if (columns_.of(variable) != kNone) groups_.blocks.items.push_back(columns_.of(variable));
    }
    groups_.close(prior.residuals());
  }
  require_memory(static_cast<double>(record_starts_.back()) * sizeof(T), "the Jacobian");
  records_ = Buffer<T>(record_starts_.back());
  std::fill_n(records_.data(), kLanes<T>, T{0});
}

template <class T>
void ReducedRows<T>::add_factor(uint32_t layout, size_t offset, const Segment& segment, size_t slot, size_t lane) {
  const LaneLayout<T>& lanes = structure_.layout(segment.factor_set);
  if (offset >= kNone) fail(Fault::memory, "the rows of one eliminated variable are too many for a QR");
  factors_.items.push_back(layout);
  factors_.items.push_back(static_cast<uint32_t>(offset));
  for (const RecordLayout::Kept& kept : sets_[layout].kept) {
    const uint32_t block =
        columns_.of_set(lanes.factors().variable_set(kept.argument))[lanes.variables(kept.argument, slot)[lane]];
    factors_.items.push_back(block);
    if (block != kNone) groups_.blocks.items.push_back(block);
  }
  groups_.add_step(sets_[layout].rows);
}

// A group per lane, with its factors in the order of the rotations. Each has room for the records of all slots, so that
// one transposition stores the pack.
template <class T>
void ReducedRows<T>::add_pack(std::span<const Segment> segments) {
  size_t length = 0;
  for (const Segment& segment : segments)
    length += segment.slots * sets_[segment.factor_set].rows * sets_[segment.factor_set].length;
  for (size_t lane = 0; lane < kLanes<T>; ++lane) {
    size_t height = 0;
    size_t offset = length;
    for (size_t i = segments.size(); i-- > 0;) {
      const Segment& segment = segments[i];
      const RecordLayout& layout = sets_[segment.factor_set];
      for (size_t slot = segment.first_slot + segment.slots; slot-- > segment.first_slot;) {
        offset -= layout.rows * layout.length;
        if (structure_.layout(segment.factor_set).factor(slot, lane) == kNone) continue;
        add_factor(segment.factor_set, offset, segment, slot, lane);
        height += layout.rows;
      }
    }
    factors_.close();
    groups_.close(height);
    record_starts_.push_back(record_starts_.back() + length);
  }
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
  const auto index = static_cast<uint32_t>(first_shared_layout() + segment.factor_set);
  const RecordLayout& layout = sets_[index];
  add_factor(index, 0, segment, segment.first_slot, 0);
  factors_.close();
  groups_.close(layout.rows);
  record_starts_.push_back(record_starts_.back() + (layout.rows + 1) * layout.length);
}

// Writes the rotated rows [−r | F] of all lanes, where the eliminated variable has this one factor.
template <class T>
void ReducedRows<T>::store_shared(size_t group, const RecordLayout& layout, const PackSlot<T>& slot,
                                  Buffer<T>& triangle) {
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
      triangle.assign(size * kLine, 0);  // this column of the rows of R
      for (size_t row = 0; row < layout.rows; ++row) {
        T entries[kLine];
        std::copy_n(f(row), kLine, entries);
        for (size_t lane = 0; lane < kLine; ++lane) squares[lane] += entries[lane] * entries[lane];
        for (size_t i = 0; i < size; ++i) {
          const T* c = slot.reflected + row * pitch + i * kLine;
          const T* s = slot.derived + row * pitch + i * kLine;
          T above[kLine];
          std::copy_n(&triangle[i * kLine], kLine, above);
          for (size_t lane = 0; lane < kLine; ++lane) {
            const T given = above[lane];
            above[lane] = c[lane] * given + s[lane] * entries[lane];
            entries[lane] = c[lane] * entries[lane] - s[lane] * given;
          }
          std::copy_n(above, kLine, &triangle[i * kLine]);
        }
        for (size_t lane = 0; lane < kLine; ++lane) out[(row * kLine + lane) * length] = entries[lane];
      }
      out[layout.rows * kLine * length] = std::accumulate(squares, squares + kLine, T{0});
    }
  }
}

// Puts the lines of the pack in the order of a record, and transposes them.
template <class T>
void ReducedRows<T>::store(size_t group, std::span<const Segment> segments, std::span<const PackSlot<T>> slots,
                           Buffer<T>& lines) {
  constexpr size_t kLine = kLanes<T>;
  const size_t length = record_starts_[group + 1] - record_starts_[group];
  lines.ensure(length * kLine);
  T* out = lines.data();
  const auto append = [&](const T* from, size_t count) {
    for (size_t i = 0; i < count; ++i, out += kLine) std::memcpy(out, from + i * kLine, kLineBytes);
  };
  for (const Segment& segment : segments) {
    const RecordLayout& layout = sets_[segment.factor_set];
    const size_t size = layout.eliminated_size;
    for (const PackSlot<T>& slot : slots.first(segment.slots)) {
      for (size_t row = 0; row < layout.rows; ++row) {
        const T* reflected = slot.reflected + row * (size + 1) * kLine;
        append(reflected, size);
        append(slot.derived + row * (size + 1) * kLine, size);
        T negated[kLine];
        for (size_t lane = 0; lane < kLine; ++lane) negated[lane] = -reflected[size * kLine + lane];
        append(negated, 1);
        for (const auto& kept : layout.kept)
          append(slot.jacobian + (row * slot.row_length + kept.column) * kLine, kept.size);
      }
    }
    slots = slots.subspan(segment.slots);
  }
  products_.copy(ConstView<T>::column_major(lines.data(), kLine, length),
                 MatrixView<T>::row_major(&records_[record_starts_[group]], kLine, length));
}

template <class T>
void ReducedRows<T>::update(SchurEliminator<T>& eliminator, const LaneJacobian<T>& jacobian,
                            const LaneDamping<T>& damping) {
  for (Buffer<T>& squares : squares_) squares.fill(0);
  eliminator.rotate(jacobian, damping, [&](const typename SchurEliminator<T>::RotatedPack& pack) {
    const std::span<const Segment> segments = eliminator.packs().segments_of(pack.index);
    const size_t first = first_groups_[pack.index];
    if (is_shared(segments)) {
      store_shared(first, sets_[segments[0].factor_set], pack.slots[0], lines_[pack.worker]);
    } else {
      store(first, segments, pack.slots, lines_[pack.worker]);
    }
    for (size_t group = first; group < first_groups_[pack.index + 1]; ++group)
      add_squares(group, squares_[pack.partition].data());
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
  for (const Buffer<T>& squares : squares_) {
    for (size_t column = 0; column < squares.size(); ++column) jtj_diagonal_[column] += squares[column];
  }
}

template <class T>
void ReducedRows<T>::add_squares(size_t group, T* sums) const {
  const RecordGroup<T> records = records_of(group);
  if (records.factors.empty() || records.factors[0] < first_shared_layout())
    return kernels_.add_squares(records, columns_.blocks(), sums);
  const RecordLayout& layout = sets_[records.factors[0]];
  const T* squares = records.records + layout.rows * layout.length + 1;
  for (size_t i = 0; i < layout.kept.size(); ++i) {
    const uint32_t block = records.factors[kWordsBeforeBlocks + i];
    for (size_t c = 0; c < layout.kept[i].size && block != kNone; ++c)
      sums[columns_.blocks().start(block) + c] += squares[c];
    squares += layout.kept[i].size;
  }
}

template <class T>
std::span<const T> ReducedRows<T>::entries_of(size_t group) const {
  if (group >= factors_.count()) return {};
  __builtin_prefetch(factors_[group].data());
  return {&records_[record_starts_[group]], record_starts_[group + 1] - record_starts_[group]};
}

template <class T>
void ReducedRows<T>::write_dense(const DenseFactor<T>& factor, const RowTarget<T>& target) const {
  for (size_t row = 0; row < factor.rows; ++row) {
    T* out = target.rows[row];
    out[target.right_side] = -factor.residuals[row];
    for (const DenseArgument& argument : factor.arguments) {
      const uint32_t block = columns_.of(argument.variable);
      if (block == kNone) continue;
      for (size_t c = 0; c < argument.size; ++c)
        out[target.first_columns[block] + c] = factor.derivative(row, argument, c);
    }
  }
}

template <class T>
void ReducedRows<T>::write(size_t group, const RowTarget<T>& target) const {
  if (group >= factors_.count()) return write_dense(dense_factors_[group - factors_.count()], target);
  kernels_.write_rows(records_of(group), target);
}

template class ReducedRows<float>;
template class ReducedRows<double>;

}  // namespace lsq
