// Multifrontal QR over a FrontTree, with the same bits on any number of threads. Columns of R count in the tree's
// order.
#pragma once

#include "base/arena.hpp"
#include "linalg/ordering/tree_schedule.hpp"
#include "linalg/qr/front.hpp"
#include "linalg/qr/front_tree.hpp"
#include "linalg/vector_kernels.hpp"

namespace lsq {

// Where a group's rows go within a front, which is zero there.
template <class T>
struct RowTarget {
  T* rows;
  size_t pitch;
  const uint32_t* first_columns;  // for each block of A in the front, its first column there
  size_t right_side;              // the column of b
  Buffer<T>& scratch;
};

template <class T>
class RowSource {
 public:
  virtual ~RowSource() = default;
  virtual void write(size_t group, const RowTarget<T>& target) const = 0;
};

// What is kept of Q: Qᵀ b for a right side that comes with the rows, or all its reflectors.
enum class Keep { right_side, reflectors };

template <class T>
class SparseQr {
 public:
  SparseQr(std::shared_ptr<const FrontTree> tree, Keep keep, Isa isa);

  const FrontTree& tree() const { return *tree_; }

  // Factors A, or [A; diag(damping)], which needs Keep::right_side. A column that has a norm of at most
  // `negligible` left by those before it gets no row in R.
  void factor(const RowSource<T>& source, const T* damping, T negligible, Threads& threads);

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

  // x ← R⁻¹ x, where each row's right side is at its leftmost column. Columns without a row get zero.
  void back_substitute(T* x) const;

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
    Buffer<uint32_t> first_columns, column_map, stairs, leftmost;
    Buffer<T> rows, panel, scratch;
    Arena<T> entries, lines;
    Arena<uint32_t> indices;
    Arena<Reflectors<T>> panels;
  };
  class Assembly;

  size_t width_of(size_t front) const { return tree_->sizes[front].columns + (keep_ == Keep::right_side ? 1 : 0); }
  void triangulate(const Front<T>& front, Result& result, Workspace& workspace) const;
  void pack(size_t index, const Front<T>& front, Workspace& workspace);

  std::shared_ptr<const FrontTree> tree_;
  Keep keep_;
  PanelQr<T> factor_panel_;
  VectorKernels<T> vectors_;
  TreeSchedule schedule_;
  size_t widest_ = 0;
  std::vector<Result> results_;
  std::vector<Workspace> workspaces_;
};

}  // namespace lsq
