// Multifrontal QR over a FrontTree, with the same bits on any number of threads. Columns of R count in the tree's
// order.
#pragma once

#include "base/arena.hpp"
#include "linalg/dense/dense_algebra.hpp"
#include "linalg/ordering/tree_schedule.hpp"
#include "linalg/qr/block_reflector.hpp"
#include "linalg/qr/front_tree.hpp"
#include "linalg/vector_kernels.hpp"

namespace lsq {

// Where a group's rows go within a front, which is zero there.
template <class T>
struct RowTarget {
  T* const* rows;                 // each starts a cache line
  size_t pitch;                   // their length, in whole lines
  const uint32_t* first_columns;  // for each block of A in the front, its first column there
  size_t right_side;              // the column of b
  Buffer<T>& scratch;
};

template <class T>
class RowSource {
 public:
  virtual ~RowSource() = default;
  virtual void write(size_t group, const RowTarget<T>& target) const = 0;

  // The memory that write() will read for a group, for prefetching. Fronts take the groups in no order that the CPU
  // could foresee.
  virtual std::span<const T> entries_of(size_t group) const = 0;
};

// What is kept of Q: Qᵀ b for a right side that comes with the rows, or all its reflectors.
enum class Keep { right_side, reflectors };

template <class T>
class SparseQr {
 public:
  SparseQr(std::shared_ptr<const FrontTree> tree, Keep keep, DenseBackend& backend);

  const FrontTree& tree() const { return *tree_; }

  // Factors A, or [A; diag(damping)], which needs Keep::right_side. A column that has a norm of at most
  // `negligible` left by those before it gets no row in R.
  void factor(const RowSource<T>& source, const T* damping, T negligible);

  // Calls body(front, leftmost, entries) for each row of R, in order. Its entries are those of the front's columns from
  // `leftmost` on, followed by that of Qᵀ b.
  template <class Body>
  void for_each_row(const Body& body) const {
    for (size_t front = 0; front < results_.size(); ++front) {
      const T* entries = results_[front].r;
      for (const uint32_t leftmost : std::span(results_[front].leftmost, results_[front].rank)) {
        body(front, leftmost, entries);
        entries += width_of(front) - leftmost;
      }
    }
  }
  size_t first_column(size_t front) const { return tree_->blocks.start(tree_->nodes[front][0]); }

  // x ← R⁻¹ x, where each row's right side is at its leftmost column. Columns without a row keep their entries, as
  // given unknowns. It may be limited to the rows of some fronts.
  void back_substitute(T* x) const { back_substitute(x, 0, results_.size()); }
  void back_substitute(T* x, size_t first_front, size_t end_front) const;

  // x ← R⁻ᵀ x, without the columns that have no row. They get zero.
  void forward_substitute(T* x) const;

  // With Keep::right_side: the x that minimizes ‖A x − b‖, in the order of A's columns.
  void solve(T* x) const;

  // With Keep::reflectors. Q works in place: row i of R ends up where row row_permutation()[i] of A was.
  void reflect(bool transpose, T* b) const;
  std::vector<uint32_t> row_permutation() const;

 private:
  // What a front leaves. Rows are packed end to end, each from its leftmost column on.
  struct Result {
    uint32_t rank;               // rows that go to R
    uint32_t contribution_rows;  // rows that go to the parent
    const uint32_t* leftmost;    // the column in the front, for both kinds in turn
    const T* r;
    const T* contribution;
    std::unique_ptr<T[]> large_contribution;  // owns a large one, until the parent has it
    std::span<const uint32_t> origins;        // for each row of the front, the row of A whose entry of b it uses
    std::span<const Reflectors<T>> panels;
  };
  struct Workspace {
    Buffer<uint32_t> first_columns, column_map, run_ends, stairs, leftmost;
    Buffer<T> rows, panel, scratch;
    Buffer<T*> group_rows;
    BlockReflector<T> block;
    Arena<T> entries, lines;
    Arena<uint32_t> indices;
    Arena<Reflectors<T>> panels;
  };
  class Assembly;

  size_t width_of(size_t front) const { return tree_->sizes[front].columns + (keep_ == Keep::right_side ? 1 : 0); }
  void gather(size_t front, const T* x, T* own) const;
  void triangulate(const Front<T>& front, Result& result, size_t worker);
  void pack(size_t index, const Front<T>& front, Workspace& workspace);

  std::shared_ptr<const FrontTree> tree_;
  Keep keep_;
  Threads& threads_;
  PanelQr<T> factor_panel_;
  VectorKernels<T> vectors_;
  std::optional<DenseAlgebra<T>> algebra_;  // if any front is large
  TreeSchedule schedule_;
  size_t widest_ = 0;
  std::vector<Result> results_;
  std::vector<Workspace> workspaces_;
};

}  // namespace lsq
