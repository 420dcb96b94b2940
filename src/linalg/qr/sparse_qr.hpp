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
  const uint32_t* first_columns;  // the first column of each block of A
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

  // Factors A, or with a diagonal [A; D], which needs Keep::right_side. A column that has a norm of at most
  // `negligible` left by those before it gets no row in R.
  void factor(const RowSource<T>& source, const T* diagonal, T negligible, Threads& threads);

  // Calls body(front, lead, entries) for each row of R, in order. Its entries are those of the front's columns from
  // `lead` on, followed by that of Qᵀ b.
  template <class Body>
  void for_each_row(const Body& body) const {
    for (size_t front = 0; front < results_.size(); ++front) {
      const T* entries = results_[front].r;
      for (const uint32_t lead : std::span(results_[front].leads, results_[front].rank)) {
        body(front, lead, std::exchange(entries, entries + width_of(front) - lead));
      }
    }
  }
  size_t first_column(size_t front) const { return tree_->blocks.start(tree_->nodes[front][0]); }

  // x ← R⁻¹ x, where each row's right side is at its first column. Columns without a row get zero.
  void back_substitute(T* x) const;

  // With Keep::right_side: the x that minimizes ‖A x − b‖, in the order of A's columns.
  void solve(T* x) const;

  // With Keep::reflectors. Q works in place: row i of R ends up where row row_permutation()[i] of A was.
  void reflect(bool transpose, T* b) const;
  std::vector<uint32_t> row_permutation() const;

 private:
  struct Result {
    uint32_t rank, leftover;  // rows that go to R, and to the parent
    const uint32_t* leads;    // the first column of each of those
    const T *r, *rest;        // their entries, each row from its lead on
    std::unique_ptr<T[]> large_rest;
    std::span<const uint32_t> slots;  // for each row, the row of A whose place it has
    std::span<const Reflectors<T>> panels;
  };
  struct Workspace {
    Buffer<uint32_t> places, map, stairs, leads;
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
