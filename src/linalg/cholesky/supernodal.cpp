#include "linalg/cholesky/supernodal.hpp"

#include <cassert>

namespace lsq {
namespace {

// How the rows of a supernode are cut into pieces. The first piece holds the square, and is short because the others
// wait for it. Those are equal.
class PieceLayout {
 public:
  PieceLayout(size_t height, size_t width) : height_(height) {
    constexpr size_t kMostRows = 192;  // so that a piece fits the second-level cache
    constexpr size_t kTileRows = 48;   // whole tiles and whole slivers on every instruction set
    top_ = round_up(height <= kMostRows ? height : width, kTileRows);
    if (height <= top_) return;
    const size_t further_pieces = ceil_div(height - top_, kMostRows);
    rows_ = round_up(ceil_div(height - top_, further_pieces), kTileRows);
  }

  // How many pieces hold the rows before `end_row`.
  size_t reaching(size_t end_row) const { return end_row <= top_ ? 1 : 1 + ceil_div(end_row - top_, rows_); }
  size_t start(size_t piece) const { return piece == 0 ? 0 : std::min(top_ + (piece - 1) * rows_, height_); }
  size_t tallest() const { return std::max(top_, rows_); }

 private:
  size_t height_, top_, rows_ = 0;
};

// For the schedule. A short supernode is dominated by overhead, which counts as further rows.
double supernode_cost(size_t height, size_t width) {
  constexpr size_t kOverheadRows = 32;
  return static_cast<double>(width * (height + kOverheadRows) * (height + kOverheadRows));
}

}  // namespace

template <class T>
SupernodalCholesky<T>::SupernodalCholesky(const BlockPattern& pattern, const EliminationTree& tree, Isa isa)
    : Cholesky<T>(pattern, tree),
      kernels_(supernode_kernels<T>(isa)),
      permutation_(tree.permutation),
      blocks_(tree.blocks),
      first_nodes_(find_supernodes(tree)),
      symbolic_(symbolic_factorization(pattern, tree, first_nodes_, Rows::by_scalar)),
      inverse_diagonal_(blocks_.dimension()) {
  std::vector<TreeSchedule::Node> nodes;
  size_t stored = 0;
  for (size_t supernode = 0; supernode < symbolic_.rows.count(); ++supernode) {
    const size_t height = symbolic_.rows.length(supernode);
    const size_t width = first_column(supernode + 1) - first_column(supernode);
    assert(height >= width);
    supernodes_.push_back({nullptr, height, width});
    stored += supernodes_.back().size();
    const PieceLayout pieces(height, width);
    tallest_piece_ = std::max(tallest_piece_, pieces.tallest());
    nodes.push_back(
        {symbolic_.parents[supernode], static_cast<uint32_t>(pieces.reaching(height)), supernode_cost(height, width)});
  }
  schedule_ = TreeSchedule(std::move(nodes));
  values_ = Buffer<T>(stored);
  T* unused = values_.data();
  for (Supernode<T>& supernode : supernodes_) {
    supernode.values = unused;
    unused += supernode.size();
  }
}

// Sets the piece to its part of P (A + diag(damping)) Pᵀ, with zeros for the fill-in.
template <class T>
void SupernodalCholesky<T>::load(const Piece& piece, const BlockMatrix<T>& matrix, const T* damping,
                                 const uint32_t* row_map) {
  const Supernode<T> supernode = supernodes_[piece.supernode];
  kernels_.clear(supernode.at(piece.first, 0), supernode.at(round_up(piece.end, kLanes<T>), 0));
  for (size_t node = first_nodes_[piece.supernode]; node < first_nodes_[piece.supernode + 1]; ++node) {
    prefetch_inputs(symbolic_.inputs, node, matrix.pattern(), matrix.values());
    const size_t column = row_map[blocks_.start(node)];
    const size_t width = blocks_.size(node);
    for (const InputBlock& input : symbolic_.inputs[node]) {
      const size_t top = row_map[blocks_.start(input.row_node)];
      const size_t height = blocks_.size(input.row_node);
      const T* block = matrix.values() + matrix.pattern().offset(input.index);
      const size_t row_step = input.is_lower ? 1 : width;
      const size_t column_step = input.is_lower ? height : 1;
      for (size_t row = std::max(top, piece.first); row < std::min(top + height, piece.end); ++row) {
        const T* from = block + (row - top) * row_step;
        T* to = supernode.at(row, column);
        for (size_t c = 0; c < width; ++c) to[c * kLanes<T>] = from[c * column_step];
      }
    }
    if (piece.first > 0) continue;  // the diagonal lies in the first piece
    const T* own_damping = damping + matrix.pattern().rows().start(permutation_[node]);
    for (size_t c = 0; c < width; ++c) *supernode.at(column + c, column + c) += own_damping[c];
  }
}

// Returns false if another thread has found that the matrix is not positive definite.
template <class T>
bool SupernodalCholesky<T>::apply_updates(const Piece& piece, Workspace& workspace) {
  const Supernode<T>& target = supernodes_[piece.supernode];
  const std::span<const uint32_t> target_rows = symbolic_.rows[piece.supernode];
  for (const Update update : symbolic_.updates[piece.supernode]) {
    const std::span<const uint32_t> rows = symbolic_.rows[update.source];
    // The first row of the source that falls at or below a row of the target.
    const auto first_from = [&](size_t target_row) -> size_t {
      if (target_row == 0) return update.first_row;
      if (target_row == target.height) return rows.size();
      const auto found = std::ranges::lower_bound(rows.subspan(update.first_row), target_rows[target_row]);
      return static_cast<size_t>(found - rows.begin());
    };
    const size_t first_row = first_from(piece.first);
    const size_t end_row = first_from(piece.end);
    if (first_row == end_row) continue;
    const Supernode<T>& source = supernodes_[update.source];
    const size_t needed_pieces = PieceLayout(source.height, source.width).reaching(end_row);
    if (!schedule_.wait_for(update.source, needed_pieces)) return false;
    assert((end_row - first_row) * kUpdateLinesPerRow * kLanes<T> <= workspace.scratch.size());
    kernels_.update({.source = source,
                     .target = target,
                     .first_column = update.first_row,
                     .end_column = first_from(target.width),
                     .first_row = first_row,
                     .end_row = end_row,
                     .rows = rows.data(),
                     .row_map = workspace.row_map.data()},
                    workspace.scratch.data());
  }
  return true;
}

template <class T>
bool SupernodalCholesky<T>::factor_piece(size_t index, size_t piece_index, const BlockMatrix<T>& matrix,
                                         const T* damping, Workspace& workspace) {
  const Supernode<T>& supernode = supernodes_[index];
  const PieceLayout pieces(supernode.height, supernode.width);
  const Piece piece{index, pieces.start(piece_index), pieces.start(piece_index + 1)};
  const std::span<const uint32_t> rows = symbolic_.rows[index];
  uint32_t* row_map = workspace.row_map.data();
  for (size_t i = 0; i < rows.size(); ++i) row_map[rows[i]] = static_cast<uint32_t>(i);

  load(piece, matrix, damping, row_map);
  if (!apply_updates(piece, workspace)) return false;
  if (piece_index > 0 && !schedule_.wait_for(index)) return false;  // for L₁
  return kernels_.factor(supernode, piece.first, piece.end, &inverse_diagonal_[first_column(index)]);
}

template <class T>
bool SupernodalCholesky<T>::factor(const BlockMatrix<T>& matrix, const T* damping, Threads& threads) {
  assert(matrix.pattern().block_count() == symbolic_.inputs.items.size());
  assert(matrix.pattern().rows().dimension() == blocks_.dimension());
  workspaces_.resize(threads.count());
  for (Workspace& workspace : workspaces_) {
    workspace.row_map.ensure(blocks_.dimension());
    workspace.scratch.ensure(tallest_piece_ * kUpdateLinesPerRow * kLanes<T>);
  }
  return schedule_.run(threads, [&](size_t supernode, size_t piece, size_t worker) {
    return factor_piece(supernode, piece, matrix, damping, workspaces_[worker]);
  });
}

// L y = b, and then Lᵀ x = y. Each supernode works on a dense copy of its rows, padded with zeros to a whole line.
template <class T>
void SupernodalCholesky<T>::solve_permuted(T* b, T* scratch) const {
  const auto gather = [&](std::span<const uint32_t> rows) {
    std::fill_n(scratch + rows.size() / kLanes<T> * kLanes<T>, kLanes<T>, T{0});
    for (size_t i = 0; i < rows.size(); ++i) scratch[i] = b[rows[i]];
  };
  for (size_t supernode = 0; supernode < supernodes_.size(); ++supernode) {
    const std::span<const uint32_t> rows = symbolic_.rows[supernode];
    gather(rows);
    kernels_.forward(supernodes_[supernode], &inverse_diagonal_[rows[0]], scratch);
    for (size_t i = 0; i < rows.size(); ++i) b[rows[i]] = scratch[i];
  }
  for (size_t supernode = supernodes_.size(); supernode-- > 0;) {
    const std::span<const uint32_t> rows = symbolic_.rows[supernode];
    gather(rows);
    kernels_.backward(supernodes_[supernode], &inverse_diagonal_[rows[0]], scratch,
                      scratch + round_up(rows.size(), kLanes<T>));
    std::copy_n(scratch, supernodes_[supernode].width, b + rows[0]);
  }
}

template class SupernodalCholesky<float>;
template class SupernodalCholesky<double>;

}  // namespace lsq
