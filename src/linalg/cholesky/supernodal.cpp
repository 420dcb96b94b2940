#include "linalg/cholesky/supernodal.hpp"

namespace lsq {
namespace {

// The rows of a supernode, cut at whole tiles of every instruction set. The first piece holds the square, and is short
// because the others wait for it. Those are equal, and fit the second-level cache.
class RowPieces {
 public:
  RowPieces(size_t height, size_t width) : height_(height) {
    constexpr size_t kMostRows = 192;
    constexpr size_t kTileRows = 48;
    top_ = round_up(height <= kMostRows ? height : width, kTileRows);
    if (height > top_) rows_ = round_up(ceil_div(height - top_, ceil_div(height - top_, kMostRows)), kTileRows);
  }

  // How many pieces hold the rows before `end_row`.
  size_t reaching(size_t end_row) const { return end_row <= top_ ? 1 : 1 + ceil_div(end_row - top_, rows_); }
  size_t start(size_t piece) const { return piece == 0 ? 0 : std::min(top_ + (piece - 1) * rows_, height_); }
  size_t tallest() const { return std::max(top_, rows_); }

 private:
  size_t height_, top_, rows_ = 0;
};

}  // namespace

template <class T>
SupernodalCholesky<T>::SupernodalCholesky(const BlockPattern& pattern, const EliminationTree& tree, Isa isa)
    : Cholesky<T>(pattern, tree),
      kernels_(panel_kernels<T>(isa)),
      order_(tree.permutation),
      blocks_(tree.blocks),
      first_nodes_(find_supernodes(tree)),
      structure_(factor_structure(pattern, tree, first_nodes_, Rows::by_scalar)),
      inverse_diagonal_(blocks_.dimension()) {
  std::vector<TreeSchedule::Node> nodes;
  size_t scalars = 0;
  for (size_t supernode = 0; supernode < structure_.rows.count(); ++supernode) {
    const size_t height = structure_.rows.length(supernode);
    const size_t width = first_column(supernode + 1) - first_column(supernode);
    panels_.push_back({nullptr, height, width});
    scalars += panels_.back().size();
    const RowPieces pieces(height, width);
    tallest_piece_ = std::max(tallest_piece_, pieces.tallest());
    nodes.push_back({structure_.parents[supernode], static_cast<uint32_t>(pieces.reaching(height)),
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
    const Panels<T>& source = panels_[update.group];
    if (!schedule_.wait_for(update.group, RowPieces(source.height, source.width).reaching(end_row))) return false;
    kernels_.update({source, target, update.first, first_from(target.width), first_row, end_row, rows.data(),
                     workspace.places.data()},
                    workspace.scratch.data());
  }
  return true;
}

template <class T>
bool SupernodalCholesky<T>::factor(const BlockMatrix<T>& matrix, const T* shift, Threads& threads) {
  workspaces_.resize(threads.count());
  for (Workspace& workspace : workspaces_) {
    workspace.places.ensure(blocks_.dimension());
    workspace.scratch.ensure(tallest_piece_ * kUpdateLinesPerRow * kLanes<T>);
  }
  return schedule_.run(threads, [&](size_t supernode, size_t index, size_t worker) {
    const Panels<T>& panels = panels_[supernode];
    const RowPieces pieces(panels.height, panels.width);
    const Piece piece{supernode, pieces.start(index), pieces.start(index + 1)};
    Workspace& workspace = workspaces_[worker];
    uint32_t place = 0;
    for (const uint32_t row : structure_.rows[supernode]) workspace.places[row] = place++;
    load(piece, matrix, shift, workspace.places.data());
    return take_updates(piece, workspace) && (index == 0 || schedule_.wait_for(supernode)) &&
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
