#include "linalg/inverse/selected_inverse.hpp"

#include <cassert>

namespace lsq {

using Eigen::Index, Eigen::MatrixXd;

SelectedInverse::SelectedInverse(const SupernodalCholesky<double>& factor, const EliminationTree& tree)
    : rows_(factor.rows()), tree_(tree), entries_(rows_.count()) {
  const std::span<const Supernode<double>> supernodes = factor.supernodes();
  for (uint32_t supernode = 0; supernode < supernodes.size(); ++supernode) {
    supernode_of_.insert(supernode_of_.end(), supernodes[supernode].width, supernode);
  }
  assert(supernode_of_.size() == tree.blocks.dimension());
  for (size_t supernode = supernodes.size(); supernode-- > 0;) {
    entries_[supernode] = invert_supernode(supernodes[supernode], rows_[supernode]);
  }
}

// Returns [Σ₁₁; Σ₂₁].
MatrixXd SelectedInverse::invert_supernode(const Supernode<double>& factor, std::span<const uint32_t> rows) const {
  assert(rows.size() == factor.height);
  const auto width = static_cast<Index>(factor.width);
  const auto below = static_cast<Index>(factor.height - factor.width);
  MatrixXd columns = MatrixXd::Zero(width + below, width);  // [L₁; L₂] at first
  for (Index c = 0; c < width; ++c) {
    for (Index row = c; row < columns.rows(); ++row) columns(row, c) = *factor.at(row, c);
  }
  MatrixXd l1_inverse = MatrixXd::Identity(width, width);
  columns.topRows(width).triangularView<Eigen::Lower>().solveInPlace(l1_inverse);
  const MatrixXd m = columns.bottomRows(below) * l1_inverse;
  const MatrixXd sigma21 = -(gather(rows.subspan(factor.width)) * m);
  columns.topRows(width) = l1_inverse.transpose() * l1_inverse - m.transpose() * sigma21;
  columns.bottomRows(below) = sigma21;
  return columns;
}

// Returns Σ(rows, rows). Each column of that lies in a finished supernode, which has all the later `rows` among its
// own. So one merge of the two lists serves all the columns in that supernode.
MatrixXd SelectedInverse::gather(std::span<const uint32_t> rows) const {
  const auto count = static_cast<Index>(rows.size());
  MatrixXd gathered(count, count);
  std::vector<Index> local_rows(rows.size());
  Index column = 0;
  while (column < count) {
    const uint32_t supernode = supernode_of_[rows[column]];
    const std::span<const uint32_t> own = rows_[supernode];
    assert(entries_[supernode].rows() == std::ssize(own));
    assert(std::ranges::includes(own, rows.subspan(column)));
    Index local = 0;
    for (Index i = column; i < count; ++i) {
      while (own[local] != rows[i]) ++local;
      local_rows[i] = local;
    }
    for (; column < count; ++column) {
      if (supernode_of_[rows[column]] != supernode) break;
      for (Index i = column; i < count; ++i) {
        const double entry = entries_[supernode](local_rows[i], local_rows[column]);
        gathered(i, column) = entry;
        gathered(column, i) = entry;
      }
    }
  }
  return gathered;
}

bool SelectedInverse::read(size_t row, size_t column, Eigen::Ref<MatrixXd> out) const {
  assert(row < tree_.count() && column < tree_.count());
  const size_t first_row = tree_.blocks.start(tree_.inverse_permutation[row]);
  const size_t first_column = tree_.blocks.start(tree_.inverse_permutation[column]);
  const auto [earlier, later] = std::minmax(first_row, first_column);
  const std::span<const uint32_t> own = rows_[supernode_of_[earlier]];
  const auto found = std::ranges::lower_bound(own, later);
  if (found == own.end() || *found != later) return false;
  const MatrixXd& entries = entries_[supernode_of_[earlier]];
  const Index top = found - own.begin();
  const auto left = static_cast<Index>(earlier - own[0]);
  if (first_row >= first_column) {
    out = entries.block(top, left, out.rows(), out.cols());
  } else {
    out = entries.block(top, left, out.cols(), out.rows()).transpose();
  }
  return true;
}

}  // namespace lsq
