#include "linalg/cholesky/supernodal.hpp"

namespace lsq {
namespace {

// Equal pieces that fit the second-level cache, of whole tiles on every instruction set. The first holds the square.
size_t piece_rows(size_t height, size_t width) {
  constexpr size_t kMostRows = 384;
  constexpr size_t kTileRows = 48;
  return round_up(std::max(width, ceil_div(height, ceil_div(height, kMostRows))), kTileRows);
}

}  // namespace

template <class T>
SupernodalCholesky<T>::SupernodalCholesky(const BlockPattern& pattern, const EliminationTree& tree, Isa isa)
    : Cholesky<T>(pattern, tree),
      kernels_(panel_kernels<T>(isa)),
      order_(tree.order),
      blocks_(tree.blocks),
      first_nodes_(find_supernodes(tree)),
      structure_(factor_structure(pattern, tree, first_nodes_, Rows::by_scalar)),
      inverse_diagonal_(blocks_.scalars()) {
  std::vector<TreeSchedule::Node> nodes;
  size_t scalars = 0;
  for (size_t supernode = 0; supernode < structure_.rows.count(); ++supernode) {
    const size_t height = structure_.rows.length(supernode);
    const size_t width = first_column(supernode + 1) - first_column(supernode);
    panels_.push_back({nullptr, height, width});
    scalars += panels_.back().size();
    tallest_piece_ = std::max(tallest_piece_, piece_rows(height, width));
    nodes.push_back({structure_.parents[supernode], static_cast<uint32_t>(ceil_div(height, piece_rows(height, width))),
                     static_cast<double>(width * (height + 32) * (height + 32))});
  }
  schedule_ = TreeSchedule(std::move(nodes));
  values_ = Buffer<T>(scalars);
  T* unused = values_.data();
  for (Panels<T>& panels : panels_) panels.values = std::exchange(unused, unused + panels.size());
}

template <class T>
void SupernodalCholesky<T>::load(const Piece& piece, const BlockMatrix<T>& matrix, const T* shift,
                                 const uint32_t* places) {
  const Panels<T> panels = panels_[piece.supernode];
  kernels_.clear(panels.at(piece.first, 0), panels.at(round_up(piece.end, kLanes<T>), 0));
  for (size_t node = first_nodes_[piece.supernode]; node < first_nodes_[piece.supernode + 1]; ++node) {
    prefetch_sources(structure_.sources, node, matrix.pattern(), matrix.values());
    const size_t column = places[blocks_.start(node)];
    const size_t width = blocks_.size(node);
    for (const Source& source : structure_.sources[node]) {
      const size_t top = places[blocks_.start(source.later_node)];
      const size_t height = blocks_.size(source.later_node);
      const T* block = matrix.values() + matrix.pattern().offset(source.cell);
      const size_t row_step = source.swapped ? 1 : width;
      const size_t column_step = source.swapped ? height : 1;
      for (size_t row = std::max(top, piece.first); row < std::min(top + height, piece.end); ++row) {
        const T* from = block + (row - top) * row_step;
        T* to = panels.at(row, column);
        for (size_t c = 0; c < width; ++c) to[c * kLanes<T>] = from[c * column_step];
      }
    }
    const T* own_shift = shift + matrix.pattern().rows().start(order_[node]);
    for (size_t c = 0; piece.first == 0 && c < width; ++c) *panels.at(column + c, column + c) += own_shift[c];
  }
}

template <class T>
bool SupernodalCholesky<T>::take_updates(const Piece& piece, Workspace& workspace) {
  const Panels<T>& target = panels_[piece.supernode];
  const std::span<const uint32_t> target_rows = structure_.rows[piece.supernode];
  for (const Update update : structure_.updates[piece.supernode]) {
    const std::span<const uint32_t> rows = structure_.rows[update.group];
    const auto first_from = [&](size_t place) {
      if (place == 0 || place == target.height) return place == 0 ? update.first : rows.size();
      return static_cast<size_t>(std::ranges::lower_bound(rows.subspan(update.first), target_rows[place]) -
                                 rows.begin());
    };
    const size_t first_row = first_from(piece.first);
    const size_t end_row = first_from(piece.end);
    if (first_row == end_row) continue;
    if (!schedule_.wait_for(update.group)) return false;
    kernels_.update({panels_[update.group], target, update.first, first_from(target.width), first_row, end_row,
                     rows.data(), workspace.places.data()},
                    workspace.scratch.data());
  }
  return true;
}

template <class T>
bool SupernodalCholesky<T>::factor(const BlockMatrix<T>& matrix, const T* shift, Threads& threads) {
  workspaces_.resize(threads.count());
  for (Workspace& workspace : workspaces_) {
    workspace.places.ensure(blocks_.scalars());
    workspace.scratch.ensure(tallest_piece_ * kUpdateLinesPerRow * kLanes<T>);
  }
  return schedule_.run(threads, [&](size_t supernode, size_t index, size_t worker) {
    const Panels<T>& panels = panels_[supernode];
    const size_t rows = piece_rows(panels.height, panels.width);
    const Piece piece{supernode, index * rows, std::min((index + 1) * rows, panels.height)};
    Workspace& workspace = workspaces_[worker];
    uint32_t place = 0;
    for (const uint32_t row : structure_.rows[supernode]) workspace.places[row] = place++;
    load(piece, matrix, shift, workspace.places.data());
    return take_updates(piece, workspace) && (index == 0 || schedule_.wait_for_first_piece(supernode)) &&
           kernels_.factor(panels, piece.first, piece.end, &inverse_diagonal_[first_column(supernode)]);
  });
}

template <class T>
void SupernodalCholesky<T>::solve_ordered(T* b, T* scratch) const {
  const auto fetch = [&](std::span<const uint32_t> rows) {
    std::fill_n(scratch + rows.size() / kLanes<T> * kLanes<T>, kLanes<T>, T{0});
    for (size_t i = 0; i < rows.size(); ++i) scratch[i] = b[rows[i]];
  };
  for (size_t supernode = 0; supernode < panels_.size(); ++supernode) {
    const std::span<const uint32_t> rows = structure_.rows[supernode];
    fetch(rows);
    kernels_.forward(panels_[supernode], &inverse_diagonal_[rows[0]], scratch);
    for (size_t i = 0; i < rows.size(); ++i) b[rows[i]] = scratch[i];
  }
  for (size_t supernode = panels_.size(); supernode-- > 0;) {
    const std::span<const uint32_t> rows = structure_.rows[supernode];
    fetch(rows);
    kernels_.backward(panels_[supernode], &inverse_diagonal_[rows[0]], scratch,
                      scratch + round_up(rows.size(), kLanes<T>));
    std::copy_n(scratch, panels_[supernode].width, b + rows[0]);
  }
}

template class SupernodalCholesky<float>;
template class SupernodalCholesky<double>;

}  // namespace lsq
