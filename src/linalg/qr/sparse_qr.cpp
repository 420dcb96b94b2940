#include "linalg/qr/sparse_qr.hpp"

#include <fmt/core.h>

#include <cassert>

#include "base/memory_limit.hpp"

namespace lsq {

namespace {

// b ← Q b or Qᵀ b for one panel. Each pass applies one reflector, and takes the product of the result with the next.
template <class T>
void reflect_panel(const T* taus, size_t height, bool transpose, T* b) {
  size_t last = 0;
  T weight = 0;
  const T* v = taus + kLanes<T>;
  for (size_t step = 0; step < kLanes<T>; ++step) {
    const size_t lane = transpose ? step : kLanes<T> - 1 - step;
    if (taus[lane] == 0) continue;
    double along = 0;
    for (size_t i = 0; i < height; ++i) {
      b[i] -= weight * v[i * kLanes<T> + last];
      along += double{b[i]} * v[i * kLanes<T> + lane];
    }
    weight = static_cast<T>(taus[lane] * along);
    last = lane;
  }
  for (size_t i = 0; i < height; ++i) b[i] -= weight * v[i * kLanes<T> + last];
}

// Whether what is left of a front goes by blocks of panels. Until it leaves the cache, single panels are faster.
template <class T>
bool is_large_front(size_t rows, size_t columns) {
  constexpr size_t kCacheBytes = size_t{1} << 20;
  return columns >= 4 * BlockReflector<T>::kColumns && rows * columns * sizeof(T) > kCacheBytes;
}

}  // namespace

// Assembles one front from rows of A (a), the contribution blocks of its children (c) and the damping of its pivots
// (d). Rows are stacked and never added. They are sorted by their leftmost columns, which gives the staircase:
//
//      pivots       b     stairs            after triangulate()
//     [ a a   a     a ]                     [ r r   r r   r ]   rows of R, and of Qᵀ b
//     [ d             ]     2               [   r   r r   r ]
//     [   c   c c   c ]                     [       c c   c ]   the contribution block
//     [   d           ]     4               [         c   c ]
//     [       c c   c ]     5               [             · ]   residuals, which are dropped
//     [         c   c ]     6               [             · ]
//
// It is a counting sort. count_staircase() sets next_row_[j] to the first row whose leftmost column is j, and each row
// that is written advances that. In the end next_row_[j] has passed all such rows, and so is the stair of column j.
template <class T>
class SparseQr<T>::Assembly {
 public:
  Assembly(SparseQr& qr, size_t index, const T* damping, Workspace& workspace)
      : qr_(qr),
        tree_(qr.tree()),
        index_(index),
        size_(tree_.sizes[index]),
        damping_(damping),
        workspace_(workspace),
        first_columns_(workspace.first_columns.data()),
        next_row_(workspace.stairs.data()),
        pitch_(round_up(qr.width_of(index), kLanes<T>)) {
    uint32_t column = 0;
    for (const uint32_t node : tree_.nodes[index]) {
      first_columns_[tree_.permutation[node]] = column;
      column += static_cast<uint32_t>(tree_.blocks.size(node));
    }
    assert(column == size_.columns && column < workspace.stairs.size());
  }

  Front<T> run(const RowSource<T>& source, T negligible) {
    const size_t height = count_staircase();
    if (workspace_.rows.size() < height * pitch_) workspace_.rows.ensure(height * pitch_ * 3 / 2);
    rows_ = workspace_.rows.data();
    std::fill_n(rows_, height * pitch_, T{0});
    if (qr_.keep_ == Keep::reflectors) {
      origins_ = workspace_.indices.take(height);
      qr_.results_[index_].origins = {origins_, height};
    }
    const FrontTree::Input* const last = tree_.inputs.items.data() + tree_.inputs.items.size();
    for (const FrontTree::Input& input : tree_.inputs[index_]) {
      if (last - &input > kAhead) prefetch_input((&input)[kAhead], source);
      if (input.is_front) {
        add_child(input.index);
      } else {
        add_group(input.index, source);
      }
    }
    if (damping_ != nullptr) add_damping();
    assert(std::is_sorted(next_row_, next_row_ + size_.columns));
    assert(size_.columns == 0 || next_row_[size_.columns - 1] == height);
    return {rows_, pitch_, size_.columns, next_row_, size_.pivots, negligible * negligible};
  }

 private:
  static constexpr ptrdiff_t kAhead = 3;  // inputs

  static void prefetch_input(FrontTree::Input input, const RowSource<T>& source) {
    constexpr size_t kMostScalars = 64 * kLanes<T>;  // after which the CPU sees the stream itself
    if (input.is_front) return;
    const std::span<const T> entries = source.entries_of(input.index);
    if (!entries.empty()) prefetch(entries.data(), std::min(entries.size(), kMostScalars));
  }

  // Calls body(leftmost column, count) for the rows of a group, in order. Rows without entries count as in the last.
  template <class Body>
  void for_each_step(size_t group, const Body& body) const {
    const RowGroups& groups = tree_.groups;
    const std::span<const uint32_t> blocks = groups.blocks[group];
    uint32_t leftmost = size_.columns - 1;
    size_t next = 0;
    size_t remaining = groups.height(group);
    if (groups.steps.count() > 0) {
      for (const RowGroups::Step step : groups.steps[group]) {
        for (; next < step.end; ++next) leftmost = std::min(leftmost, first_columns_[blocks[next]]);
        body(leftmost, step.rows);
        remaining -= step.rows;
      }
    }
    if (remaining == 0) return;
    for (; next < blocks.size(); ++next) leftmost = std::min(leftmost, first_columns_[blocks[next]]);
    body(leftmost, static_cast<uint32_t>(remaining));
  }

  // The column here for each of a child's, and then for its right side. The entries for its pivots mean nothing.
  const uint32_t* map_columns(size_t child) {
    uint32_t* map = workspace_.column_map.data();
    for (const uint32_t node : tree_.nodes[child]) {
      for (uint32_t c = 0; c < tree_.blocks.size(node); ++c) *map++ = first_columns_[tree_.permutation[node]] + c;
    }
    *map = size_.columns;
    return workspace_.column_map.data();
  }

  // Returns the height of the front.
  size_t count_staircase() {
    std::fill_n(next_row_, size_.columns, 0);
    if (damping_ != nullptr) std::fill_n(next_row_, size_.pivots, 1);
    for (const FrontTree::Input input : tree_.inputs[index_]) {
      if (!input.is_front) {
        for_each_step(input.index, [&](uint32_t leftmost, uint32_t count) { next_row_[leftmost] += count; });
        continue;
      }
      const Result& child = qr_.results_[input.index];
      const uint32_t* map = map_columns(input.index);
      for (const uint32_t leftmost : std::span(child.leftmost + child.rank, child.contribution_rows))
        ++next_row_[map[leftmost]];
    }
    uint32_t height = 0;
    for (size_t column = 0; column < size_.columns; ++column) {
      const uint32_t count = next_row_[column];
      next_row_[column] = height;
      height += count;
    }
    return height;
  }

  void add_group(size_t group, const RowSource<T>& source) {
    workspace_.group_rows.ensure(tree_.groups.height(group));
    T** const rows = workspace_.group_rows.data();
    size_t done = 0;
    for_each_step(group, [&](uint32_t leftmost, uint32_t count) {
      const uint32_t first = next_row_[leftmost];
      next_row_[leftmost] = first + count;
      for (uint32_t row = first; row < first + count; ++row, ++done) {
        rows[done] = rows_ + row * pitch_;
        if (origins_ != nullptr) origins_[row] = static_cast<uint32_t>(tree_.groups.first_rows[group] + done);
      }
    });
    source.write(group, {rows, pitch_, first_columns_, size_.columns, workspace_.scratch});
  }

  void add_child(size_t index) {
    Result& child = qr_.results_[index];
    const uint32_t* map = map_columns(index);
    const size_t width = qr_.width_of(index);
    uint32_t* run_ends = workspace_.run_ends.data();  // per column: where its run of adjacent columns here ends
    for (size_t column = width; column-- > 0;) {
      const bool continues = column + 1 < width && map[column + 1] == map[column] + 1;
      run_ends[column] = continues ? run_ends[column + 1] : static_cast<uint32_t>(column + 1);
    }
    const T* entry = child.contribution;
    for (size_t i = child.rank; i < child.rank + child.contribution_rows; ++i) {
      const uint32_t leftmost = map[child.leftmost[i]];
      const size_t row = next_row_[leftmost];
      ++next_row_[leftmost];
      if (origins_ != nullptr) origins_[row] = child.origins[i];
      T* out = rows_ + row * pitch_;
      for (size_t column = child.leftmost[i]; column < width; column = run_ends[column]) {
        const size_t length = run_ends[column] - column;
        if (length < kLanes<T>) {
          for (size_t c = 0; c < length; ++c) out[map[column] + c] = entry[c];
        } else {
          std::copy_n(entry, length, out + map[column]);
        }
        entry += length;
      }
    }
    child.large_contribution.reset();
  }

  void add_damping() {
    for (size_t column = 0; column < size_.pivots; ++column) {
      const uint32_t column_of_a = tree_.scalar_permutation[qr_.first_column(index_) + column];
      rows_[next_row_[column] * pitch_ + column] = damping_[column_of_a];
      ++next_row_[column];
    }
  }

  SparseQr& qr_;
  const FrontTree& tree_;
  size_t index_;
  FrontTree::Size size_;
  const T* damping_;
  Workspace& workspace_;
  uint32_t *first_columns_, *next_row_;
  size_t pitch_;
  T* rows_ = nullptr;
  uint32_t* origins_ = nullptr;
};

template <class T>
SparseQr<T>::SparseQr(std::shared_ptr<const FrontTree> tree, Keep keep, DenseBackend& backend)
    : tree_(std::move(tree)),
      keep_(keep),
      threads_(backend.threads()),
      factor_panel_(panel_qr<T>(backend.isa())),
      vectors_(vector_kernels<T>(backend.isa())),
      results_(tree_->count()) {
  constexpr double kFrontsPerR = 4;  // roughly, for the fronts and the reflectors
  require_memory(kFrontsPerR * tree_->nonzeros * sizeof(T),
                 fmt::format("a sparse QR factorization of {} unknowns", tree_->blocks.dimension()));
  std::vector<TreeSchedule::Node> nodes;
  nodes.reserve(tree_->count());
  double large_flops = 0;
  for (const FrontTree::Size& size : tree_->sizes) {
    nodes.push_back({size.parent, 1, size.flops});
    widest_ = std::max<size_t>(widest_, size.columns + 1);
    if (is_large_front<T>(size.rows, size.columns)) large_flops += size.flops;
  }
  if (large_flops > 0) algebra_.emplace(backend, DenseWork::factorization, large_flops);
  schedule_ = TreeSchedule(std::move(nodes));
}

// Factors the front panel by panel. A column that gets a reflector finishes the next row, and is recorded in
// workspace.leftmost as the leftmost column of that row.
template <class T>
void SparseQr<T>::triangulate(const Front<T>& front, Result& result, size_t worker) {
  constexpr size_t kBlock = BlockReflector<T>::kColumns;
  Workspace& workspace = workspaces_[worker];
  const bool kept = keep_ == Keep::reflectors;
  Reflectors<T>* panels = kept ? workspace.panels.take(ceil_div(front.columns, kLanes<T>)) : nullptr;
  size_t panel_count = 0;
  uint32_t row = 0;
  result.rank = 0;
  for (size_t first = 0; first < front.columns; first += kBlock) {
    const size_t block_end = std::min(first + kBlock, front.columns);
    const bool blocked = algebra_ && is_large_front<T>(front.stairs[block_end - 1] - row, front.columns - first);
    if (blocked) workspace.block.start(row, front.stairs[block_end - 1]);
    for (size_t column = first; column < block_end; column += kLanes<T>) {
      const size_t end = std::min(column + kLanes<T>, front.columns);
      Reflectors<T> panel{row, front.stairs[end - 1], nullptr};
      if (panel.end_row == row) continue;
      const size_t scalars = (panel.end_row - row + 1) * kLanes<T>;  // the line of τ, and those of V
      if (!kept && workspace.panel.size() < scalars) workspace.panel.ensure(2 * scalars);
      panel.taus = kept ? workspace.lines.take(scalars) : workspace.panel.data();
      factor_panel_(front, column, blocked ? block_end : front.pitch, panel);
      if (blocked) workspace.block.add(column - first, panel);
      if (kept) {
        panels[panel_count] = panel;
        ++panel_count;
      }
      for (size_t j = column; j < end; ++j) {
        if (panel.taus[j - column] == 0) continue;
        workspace.leftmost[row] = static_cast<uint32_t>(j);
        ++row;
        if (j < front.pivots) result.rank = row;
      }
    }
    if (blocked && algebra_) workspace.block.reflect(front, block_end, algebra_->routines(worker));
  }
  assert(result.rank <= front.pivots && row <= front.columns);
  result.contribution_rows = row - result.rank;
  result.panels = {panels, panel_count};
}

// Copies the finished rows out of the workspace's front, which the next front overwrites.
template <class T>
void SparseQr<T>::pack(size_t index, const Front<T>& front, Workspace& workspace) {
  constexpr size_t kLargeContribution = 128;  // scalars that are worth giving back once the parent has them
  Result& result = results_[index];
  const size_t width = width_of(index);
  const size_t rows = result.rank + result.contribution_rows;
  uint32_t* leftmost = workspace.indices.take(rows);
  std::copy_n(workspace.leftmost.data(), rows, leftmost);
  const auto size_of = [&](size_t first, size_t end) {
    return (end - first) * width - std::accumulate(leftmost + first, leftmost + end, size_t{0});
  };
  const auto copy = [&](size_t first, size_t end, T* out) {
    for (size_t i = first; i < end; ++i) {
      const T* row = front.rows + i * front.pitch;
      out = std::copy(row + leftmost[i], row + width, out);
    }
  };
  result.leftmost = leftmost;

  T* r = workspace.entries.take(size_of(0, result.rank));
  copy(0, result.rank, r);
  result.r = r;

  const size_t contribution_size = size_of(result.rank, rows);
  const bool large = contribution_size > kLargeContribution;
  if (large) result.large_contribution = std::make_unique_for_overwrite<T[]>(contribution_size);
  T* contribution = large ? result.large_contribution.get() : workspace.entries.take(contribution_size);
  copy(result.rank, rows, contribution);
  result.contribution = contribution;
}

template <class T>
void SparseQr<T>::factor(const RowSource<T>& source, const T* damping, T negligible) {
  assert(damping == nullptr || keep_ == Keep::right_side);
  workspaces_.resize(threads_.count());
  for (Workspace& workspace : workspaces_) {
    if (workspace.first_columns.size() < tree_->permutation.size())
      workspace.first_columns = Buffer<uint32_t>(tree_->permutation.size(), 0);
    for (Buffer<uint32_t>* buffer :
         {&workspace.column_map, &workspace.run_ends, &workspace.stairs, &workspace.leftmost})
      buffer->ensure(widest_);
    workspace.entries.clear();
    workspace.lines.clear();
    workspace.indices.clear();
    workspace.panels.clear();
  }
  schedule_.run(threads_, [&](size_t index, size_t /*piece*/, size_t worker) {
    for (const FrontTree::Input input : tree_->inputs[index]) {
      if (input.is_front && !schedule_.wait_for(input.index)) return false;
    }
    Workspace& workspace = workspaces_[worker];
    const Front<T> front = Assembly(*this, index, damping, workspace).run(source, negligible);
    triangulate(front, results_[index], worker);
    pack(index, front, workspace);
    return true;
  });
}

// The entries of x for the columns of a front.
template <class T>
void SparseQr<T>::gather(size_t front, const T* x, T* own) const {
  for (const uint32_t node : tree_->nodes[front]) {
    for (size_t c = tree_->blocks.start(node); c < tree_->blocks.start(node + 1); ++c) *own++ = x[c];
  }
}

// From the root down. A front gathers the unknowns that its ancestors have solved, and then solves its own rows of R
// from the last.
template <class T>
void SparseQr<T>::back_substitute(T* x, size_t first_front, size_t end_front) const {
  std::vector<T> known;
  for (size_t front = end_front; front-- > first_front;) {
    const size_t pivots = tree_->sizes[front].pivots;
    const size_t columns = tree_->sizes[front].columns;
    if (pivots == 0) continue;
    if (known.size() <= columns) known.resize(columns + 1);
    gather(front, x, known.data());
    const Result& result = results_[front];
    T* own = x + first_column(front);
    const size_t skipped = std::accumulate(result.leftmost, result.leftmost + result.rank, size_t{0});
    const T* row = result.r + result.rank * width_of(front) - skipped;  // the end of the last
    for (size_t i = result.rank; i-- > 0;) {
      const size_t leftmost = result.leftmost[i];
      row -= width_of(front) - leftmost;
      known[leftmost] = static_cast<T>(
          (own[leftmost] - vectors_.dot(row + 1, &known[leftmost + 1], columns - leftmost - 1)) / row[0]);
    }
    std::copy_n(known.data(), pivots, own);
  }
}

template <class T>
void SparseQr<T>::forward_substitute(T* x) const {
  std::vector<T> remaining(widest_);
  for (size_t front = 0; front < results_.size(); ++front) {
    const size_t pivots = tree_->sizes[front].pivots;
    const size_t columns = tree_->sizes[front].columns;
    if (pivots == 0) continue;
    gather(front, x, remaining.data());
    T* own = x + first_column(front);
    std::fill_n(own, pivots, T{0});
    const T* row = results_[front].r;
    for (const uint32_t leftmost : std::span(results_[front].leftmost, results_[front].rank)) {
      own[leftmost] = remaining[leftmost] / row[0];
      vectors_.combine(-own[leftmost], row + 1, 1, &remaining[leftmost + 1], columns - leftmost - 1);
      row += width_of(front) - leftmost;
    }
    size_t local = 0;
    for (const uint32_t node : tree_->nodes[front]) {
      const size_t size = tree_->blocks.size(node);
      if (local >= pivots) std::copy_n(&remaining[local], size, x + tree_->blocks.start(node));
      local += size;
    }
  }
}

template <class T>
void SparseQr<T>::solve(T* x) const {
  assert(keep_ == Keep::right_side);
  std::vector<T> permuted(tree_->scalar_permutation.size());
  for_each_row([&](size_t front, size_t leftmost, const T* entries) {
    permuted[first_column(front) + leftmost] = entries[tree_->sizes[front].columns - leftmost];
  });
  back_substitute(permuted.data());
  for (size_t i = 0; i < permuted.size(); ++i) x[tree_->scalar_permutation[i]] = permuted[i];
}

// Qᵀ takes the fronts and their panels in the order of the factorization, and Q in reverse.
template <class T>
void SparseQr<T>::reflect(bool transpose, T* b) const {
  assert(keep_ == Keep::reflectors);
  std::vector<T> own;
  const auto in_turn = [&](size_t i, size_t count) { return transpose ? i : count - 1 - i; };
  for (size_t front = 0; front < results_.size(); ++front) {
    const Result& result = results_[in_turn(front, results_.size())];
    own.resize(std::max(own.size(), result.origins.size()));
    for (size_t i = 0; i < result.origins.size(); ++i) own[i] = b[result.origins[i]];
    for (size_t panel = 0; panel < result.panels.size(); ++panel) {
      const auto [first, end, taus] = result.panels[in_turn(panel, result.panels.size())];
      reflect_panel(taus, end - first, transpose, &own[first]);
    }
    for (size_t i = 0; i < result.origins.size(); ++i) b[result.origins[i]] = own[i];
  }
}

template <class T>
std::vector<uint32_t> SparseQr<T>::row_permutation() const {
  assert(keep_ == Keep::reflectors);
  std::vector<uint32_t> permutation;
  std::vector<bool> in_r(tree_->groups.first_rows.back());
  for (const Result& result : results_) {
    for (const uint32_t row : result.origins.first(result.rank)) {
      permutation.push_back(row);
      in_r[row] = true;
    }
  }
  for (uint32_t row = 0; row < in_r.size(); ++row) {
    if (!in_r[row]) permutation.push_back(row);
  }
  return permutation;
}

template class SparseQr<float>;
template class SparseQr<double>;

}  // namespace lsq
