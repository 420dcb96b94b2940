// A = L Lᵀ by supernodes: runs of columns with the same rows, each a dense matrix (linalg/cholesky/supernode.hpp).
//
// It is left-looking. A supernode is loaded from A, takes the updates of its descendants, and is factored, all while
// it is in cache. A tall one does so a *piece* of rows at a time, and pieces may run on different threads.
#pragma once

#include "linalg/cholesky/cholesky.hpp"
#include "linalg/cholesky/supernode.hpp"
#include "linalg/cholesky/symbolic.hpp"
#include "linalg/ordering/tree_schedule.hpp"

namespace lsq {

template <class T>
class SupernodalCholesky final : public Cholesky<T> {
 public:
  SupernodalCholesky(const BlockPattern& pattern, const EliminationTree& tree, Isa isa);
  bool factor(const BlockMatrix<T>& matrix, const T* damping, Threads& threads) override;
  bool has_fixed_size() const override { return true; }

  // The supernodes of L. The first rows of each are its own columns.
  std::span<const Supernode<T>> supernodes() const { return supernodes_; }
  const Lists<>& rows() const { return symbolic_.rows; }

 private:
  struct Piece {
    size_t supernode;
    size_t first, end;  // rows
  };
  struct Workspace {
    Buffer<uint32_t> row_map;  // for each row of L, its row within the present supernode
    Buffer<T> scratch;
  };

  size_t first_column(size_t supernode) const { return blocks_.start(first_nodes_[supernode]); }
  void load(const Piece& piece, const BlockMatrix<T>& matrix, const T* damping, const uint32_t* row_map);
  bool apply_updates(const Piece& piece, Workspace& workspace);
  bool factor_piece(size_t index, size_t piece_index, const BlockMatrix<T>& matrix, const T* damping,
                    Workspace& workspace);
  void solve_permuted(T* b, T* scratch) const override;

  SupernodeKernels<T> kernels_;
  std::vector<uint32_t> permutation_;
  Blocking blocks_;
  std::vector<uint32_t> first_nodes_;
  SymbolicFactor symbolic_;
  TreeSchedule schedule_;
  std::vector<Supernode<T>> supernodes_;
  size_t tallest_piece_ = 0;
  Buffer<T> values_, inverse_diagonal_;
  std::vector<Workspace> workspaces_;
};

}  // namespace lsq
