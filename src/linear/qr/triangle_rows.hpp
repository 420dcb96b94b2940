// The rows [R | Qᵀ b] of one sparse QR as the input of another, with a group for each block row.
#pragma once

#include "linalg/qr/sparse_qr.hpp"

namespace lsq {

template <class T>
class TriangleRows final : public RowSource<T> {
 public:
  explicit TriangleRows(const SparseQr<T>& qr) : qr_(qr), tree_(qr.tree()), rows_(tree_.blocks.dimension()) {
    for (size_t front = 0; front < tree_.count(); ++front) {
      const size_t end = qr.first_column(front) + tree_.sizes[front].pivots;
      // The block row of a pivot has entries in its own node and in all later ones of the front.
      const auto nodes = tree_.nodes[front];
      for (size_t i = 0; i < nodes.size(); ++i) {
        if (tree_.blocks.start(nodes[i]) >= end) break;  // the contribution block begins
        nodes_.push_back(nodes.subspan(i));
      }
    }
  }

  RowGroups groups() const {
    RowGroups groups;
    for (const std::span<const uint32_t> nodes : nodes_) {
      for (const uint32_t node : nodes) groups.blocks.items.push_back(tree_.permutation[node]);
      groups.close(tree_.blocks.size(nodes[0]));
    }
    return groups;
  }

  // After each factorization.
  void update() {
    std::ranges::fill(rows_, nullptr);
    qr_.for_each_row(
        [&](size_t front, size_t lead, const T* entries) { rows_[qr_.first_column(front) + lead] = entries; });
  }

  void write(size_t group, const RowTarget<T>& target) const override {
    const uint32_t own = nodes_[group][0];
    for (size_t i = 0; i < tree_.blocks.size(own); ++i) {
      const T* entry = rows_[tree_.blocks.start(own) + i];
      if (entry == nullptr) continue;
      T* out = target.rows[i];
      for (const uint32_t node : nodes_[group]) {
        for (size_t c = node == own ? i : 0; c < tree_.blocks.size(node); ++c) {
          out[target.first_columns[tree_.permutation[node]] + c] = *entry;
          ++entry;
        }
      }
      out[target.right_side] = *entry;
    }
  }

  std::span<const T> entries_of(size_t /*group*/) const override { return {}; }  // they come in order

 private:
  const SparseQr<T>& qr_;
  const FrontTree& tree_;
  std::vector<std::span<const uint32_t>> nodes_;  // per group
  std::vector<const T*> rows_;                    // by their first columns; null where there is none
};

}  // namespace lsq
