#include "linalg/qr/sparse_qr.hpp"

#include <fmt/core.h>

#include "base/memory_limit.hpp"

namespace lsq {

namespace {

// Each pass applies one reflector, and takes the product of the result with the next.
template <class T>
void reflect_panel(const T* taus, size_t height, bool transpose, T* b) {
  size_t last = 0;
  T weight = 0;
  const T* v = taus + kLanes<T>;
  for (size_t step = 0; step < kLanes<T>; ++step) {
    const size_t lane = transpose ? step : kLanes<T> - 1 - step;
    if (taus[lane] == 0) continue;
    double along = 0;
    for (size_t i = 0; i < height; ++i)
      along += double{b[i] -= weight * v[i * kLanes<T> + last]} * v[i * kLanes<T> + lane];
    weight = static_cast<T>(taus[lane] * along);
    last = lane;
  }
  for (size_t i = 0; i < height; ++i) b[i] -= weight * v[i * kLanes<T> + last];
}

}  // namespace

// Puts the rows of one front together, sorted by their first columns.
template <class T>
class SparseQr<T>::Assembly {
 public:
  Assembly(SparseQr& qr, size_t index, const T* diagonal, Workspace& workspace)
      : qr_(qr),
        tree_(qr.tree()),
        index_(index),
        size_(tree_.sizes[index]),
        diagonal_(diagonal),
        workspace_(workspace),
        places_(workspace.places.data()),
        next_(workspace.stairs.data()),
        pitch_(round_up(qr.width_of(index), kLanes<T>)) {
    uint32_t column = 0;
    for (const uint32_t node : tree_.nodes[index])
      places_[tree_.permutation[node]] = std::exchange(column, column + tree_.blocks.size(node));
  }

  Front<T> run(const RowSource<T>& source, T negligible) {
    const size_t height = count_rows();
    if (workspace_.rows.size() < height * pitch_) workspace_.rows.ensure(height * pitch_ * 3 / 2);
    rows_ = workspace_.rows.data();
    std::fill_n(rows_, height * pitch_, T{0});
    if (qr_.keep_ == Keep::reflectors) slots_ = workspace_.indices.take(height);
    qr_.results_[index_].slots = {slots_, slots_ == nullptr ? 0 : height};
    for (const FrontTree::Input input : tree_.inputs[index_]) {
      if (input.is_front) {
        add_child(input.index);
      } else {
        add_group(input.index, source);
      }
    }
    for (size_t column = 0; diagonal_ != nullptr && column < size_.pivots; ++column) {
      rows_[next_[column]++ * pitch_ + column] = diagonal_[tree_.scalar_permutation[qr_.first_column(index_) + column]];
    }
    return {rows_, pitch_, size_.columns, next_, size_.pivots, negligible * negligible};
  }

 private:
  uint32_t lead_of_group(size_t group) const {
    uint32_t lead = kNone;
    for (const uint32_t block : tree_.groups.blocks[group]) lead = std::min(lead, places_[block]);
    return lead;
  }

  // The column here for each of a child's, beyond its pivots.
  const uint32_t* map_columns(size_t child) {
    uint32_t* map = workspace_.map.data();
    for (const uint32_t node : tree_.nodes[child]) {
      for (uint32_t c = 0; c < tree_.blocks.size(node); ++c) *map++ = places_[tree_.permutation[node]] + c;
    }
    *map = size_.columns;
    return workspace_.map.data();
  }

  // Leaves in next_ the first row that starts in each column.
  size_t count_rows() {
    std::fill_n(next_, size_.columns, 0);
    std::fill_n(next_, diagonal_ != nullptr ? size_.pivots : 0, 1);
    for (const FrontTree::Input input : tree_.inputs[index_]) {
      if (!input.is_front) {
        next_[lead_of_group(input.index)] += static_cast<uint32_t>(tree_.groups.height(input.index));
        continue;
      }
      const Result& child = qr_.results_[input.index];
      const uint32_t* map = map_columns(input.index);
      for (const uint32_t lead : std::span(child.leads + child.rank, child.leftover)) ++next_[map[lead]];
    }
    uint32_t height = 0;
    for (size_t column = 0; column < size_.columns; ++column) height += std::exchange(next_[column], height);
    return height;
  }

  void add_group(size_t group, const RowSource<T>& source) {
    const size_t height = tree_.groups.height(group);
    uint32_t& next = next_[lead_of_group(group)];
    source.write(group, {rows_ + next * pitch_, pitch_, places_, size_.columns, workspace_.scratch});
    if (slots_ != nullptr) std::iota(slots_ + next, slots_ + next + height, tree_.groups.first_rows[group]);
    next += static_cast<uint32_t>(height);
  }

  void add_child(size_t index) {
    Result& child = qr_.results_[index];
    const uint32_t* map = map_columns(index);
    const size_t width = qr_.width_of(index);
    const T* entry = child.rest;
    for (size_t i = child.rank; i < child.rank + child.leftover; ++i) {
      const size_t row = next_[map[child.leads[i]]]++;
      if (slots_ != nullptr) slots_[row] = child.slots[i];
      T* out = rows_ + row * pitch_;
      for (size_t column = child.leads[i]; column < width; ++column) out[map[column]] = *entry++;
    }
    child.large_rest.reset();
  }

  SparseQr& qr_;
  const FrontTree& tree_;
  size_t index_;
  FrontTree::Size size_;
  const T* diagonal_;
  Workspace& workspace_;
  uint32_t *places_, *next_;
  size_t pitch_;
  T* rows_ = nullptr;
  uint32_t* slots_ = nullptr;
};

template <class T>
SparseQr<T>::SparseQr(std::shared_ptr<const FrontTree> tree, Keep keep, Isa isa)
    : tree_(std::move(tree)),
      keep_(keep),
      factor_panel_(panel_qr<T>(isa)),
      vectors_(vector_kernels<T>(isa)),
      results_(tree_->count()) {
  constexpr double kFrontsPerR = 4;  // roughly, for the fronts and the reflectors
  require_memory(kFrontsPerR * tree_->nonzeros * sizeof(T),
                 fmt::format("a sparse QR factorization of {} unknowns", tree_->blocks.dimension()));
  std::vector<TreeSchedule::Node> nodes;
  nodes.reserve(tree_->count());
  for (const FrontTree::Size& size : tree_->sizes) {
    nodes.push_back({size.parent, 1, size.flops});
    widest_ = std::max<size_t>(widest_, size.columns + 1);
  }
  schedule_ = TreeSchedule(std::move(nodes));
}

// Leaves the first column of each finished row in workspace.leads.
template <class T>
void SparseQr<T>::triangulate(const Front<T>& front, Result& result, Workspace& workspace) const {
  const bool kept = keep_ == Keep::reflectors;
  Reflectors<T>* panels = kept ? workspace.panels.take(ceil_div(front.columns, kLanes<T>)) : nullptr;
  size_t panel_count = 0;
  uint32_t row = 0;
  result.rank = 0;
  for (size_t column = 0; column < front.columns; column += kLanes<T>) {
    const size_t end = std::min(column + kLanes<T>, front.columns);
    Reflectors<T> panel{row, front.stairs[end - 1], nullptr};
    if (panel.end_row == row) continue;
    const size_t scalars = (panel.end_row - row + 1) * kLanes<T>;
    if (!kept && workspace.panel.size() < scalars) workspace.panel.ensure(2 * scalars);
    panel.taus = kept ? workspace.lines.take(scalars) : workspace.panel.data();
    factor_panel_(front, column, panel);
    if (kept) panels[panel_count++] = panel;
    for (size_t j = column; j < end; ++j) {
      if (panel.taus[j - column] == 0) continue;
      workspace.leads[row++] = static_cast<uint32_t>(j);
      if (j < front.pivots) result.rank = row;
    }
  }
  result.leftover = row - result.rank;
  result.panels = {panels, panel_count};
}

template <class T>
void SparseQr<T>::pack(size_t index, const Front<T>& front, Workspace& workspace) {
  constexpr size_t kLargeRest = 128;  // scalars that are worth giving back once the parent has them
  Result& result = results_[index];
  const size_t width = width_of(index);
  const size_t rows = result.rank + result.leftover;
  uint32_t* leads = workspace.indices.take(rows);
  std::copy_n(workspace.leads.data(), rows, leads);
  const auto size_of = [&](size_t first, size_t end) {
    return (end - first) * width - std::accumulate(leads + first, leads + end, size_t{0});
  };
  const auto copy = [&](size_t first, size_t end, T* const out) {
    T* next = out;
    for (size_t i = first; i < end; ++i)
      next = std::copy(front.rows + i * front.pitch + leads[i], front.rows + i * front.pitch + width, next);
    return out;
  };
  result.leads = leads;
  result.r = copy(0, result.rank, workspace.entries.take(size_of(0, result.rank)));
  const size_t rest = size_of(result.rank, rows);
  if (rest > kLargeRest) result.large_rest = std::make_unique_for_overwrite<T[]>(rest);
  result.rest = copy(result.rank, rows, rest > kLargeRest ? result.large_rest.get() : workspace.entries.take(rest));
}

template <class T>
void SparseQr<T>::factor(const RowSource<T>& source, const T* diagonal, T negligible, Threads& threads) {
  workspaces_.resize(threads.count());
  for (Workspace& workspace : workspaces_) {
    if (workspace.places.size() < tree_->permutation.size())
      workspace.places = Buffer<uint32_t>(tree_->permutation.size(), 0);
    for (Buffer<uint32_t>* buffer : {&workspace.map, &workspace.stairs, &workspace.leads}) buffer->ensure(widest_);
    workspace.entries.clear();
    workspace.lines.clear();
    workspace.indices.clear();
    workspace.panels.clear();
  }
  schedule_.run(threads, [&](size_t index, size_t /*piece*/, size_t worker) {
    for (const FrontTree::Input input : tree_->inputs[index]) {
      if (input.is_front && !schedule_.wait_for(input.index)) return false;
    }
    Workspace& workspace = workspaces_[worker];
    const Front<T> front = Assembly(*this, index, diagonal, workspace).run(source, negligible);
    triangulate(front, results_[index], workspace);
    pack(index, front, workspace);
    return true;
  });
}

template <class T>
void SparseQr<T>::back_substitute(T* x) const {
  std::vector<T> known(widest_);
  for (size_t front = results_.size(); front-- > 0;) {
    const auto [pivots, columns, parent, flops] = tree_->sizes[front];
    if (pivots == 0) continue;
    T* next = known.data();
    for (const uint32_t node : tree_->nodes[front]) {
      for (size_t c = tree_->blocks.start(node); c < tree_->blocks.start(node + 1); ++c) *next++ = x[c];
    }
    std::fill_n(known.data(), pivots, T{0});
    const Result& result = results_[front];
    T* own = x + first_column(front);
    const T* row =
        result.r + result.rank * width_of(front) - std::accumulate(result.leads, result.leads + result.rank, size_t{0});
    for (size_t i = result.rank; i-- > 0;) {
      const size_t lead = result.leads[i];
      row -= width_of(front) - lead;
      known[lead] = static_cast<T>((own[lead] - vectors_.dot(row + 1, &known[lead + 1], columns - lead - 1)) / row[0]);
    }
    std::copy_n(known.data(), pivots, own);
  }
}

template <class T>
void SparseQr<T>::solve(T* x) const {
  std::vector<T> ordered(tree_->scalar_permutation.size());
  for_each_row([&](size_t front, size_t lead, const T* entries) {
    ordered[first_column(front) + lead] = entries[tree_->sizes[front].columns - lead];
  });
  back_substitute(ordered.data());
  for (size_t i = 0; i < ordered.size(); ++i) x[tree_->scalar_permutation[i]] = ordered[i];
}

template <class T>
void SparseQr<T>::reflect(bool transpose, T* b) const {
  std::vector<T> own;
  const auto in_turn = [&](size_t i, size_t count) { return transpose ? i : count - 1 - i; };
  for (size_t front = 0; front < results_.size(); ++front) {
    const Result& result = results_[in_turn(front, results_.size())];
    own.resize(std::max(own.size(), result.slots.size()));
    for (size_t i = 0; i < result.slots.size(); ++i) own[i] = b[result.slots[i]];
    for (size_t panel = 0; panel < result.panels.size(); ++panel) {
      const auto [first, end, taus] = result.panels[in_turn(panel, result.panels.size())];
      reflect_panel(taus, end - first, transpose, &own[first]);
    }
    for (size_t i = 0; i < result.slots.size(); ++i) b[result.slots[i]] = own[i];
  }
}

template <class T>
std::vector<uint32_t> SparseQr<T>::row_permutation() const {
  std::vector<uint32_t> order;
  std::vector<bool> in_r(tree_->groups.first_rows.back());
  for (const Result& result : results_) {
    for (const uint32_t row : result.slots.first(result.rank)) in_r[order.emplace_back(row)] = true;
  }
  for (uint32_t row = 0; row < in_r.size(); ++row) {
    if (!in_r[row]) order.push_back(row);
  }
  return order;
}

template class SparseQr<float>;
template class SparseQr<double>;

}  // namespace lsq
