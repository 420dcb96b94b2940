#include "linalg/inverse/selected_inverse.hpp"

namespace lsq {

using Eigen::Index, Eigen::MatrixXd;

SelectedInverse::SelectedInverse(const SupernodalCholesky<double>& factor, const EliminationTree& tree)
    : rows_(factor.rows()), tree_(tree), entries_(rows_.count()) {
  for (uint32_t supernode = 0; supernode < rows_.count(); ++supernode)
    supernodes_.insert(supernodes_.end(), factor.panels()[supernode].width, supernode);
  for (size_t supernode = rows_.count(); supernode-- > 0;) {
    const Panels<double>& panels = factor.panels()[supernode];
    const auto width = static_cast<Index>(panels.width);
    const auto below = static_cast<Index>(panels.height - panels.width);
    MatrixXd columns = MatrixXd::Zero(width + below, width);
    for (Index c = 0; c < width; ++c) {
      for (Index row = c; row < columns.rows(); ++row) columns(row, c) = *panels.at(row, c);
    }
    MatrixXd inverse = MatrixXd::Identity(width, width);
    columns.topRows(width).triangularView<Eigen::Lower>().solveInPlace(inverse);
    const MatrixXd m = columns.bottomRows(below) * inverse;
    const MatrixXd lower = -(gather(rows_[supernode].subspan(panels.width)) * m);
    columns.topRows(width) = inverse.transpose() * inverse - m.transpose() * lower;
    columns.bottomRows(below) = lower;
    entries_[supernode] = std::move(columns);
  }
}

// The rows of a supernode, from any of them on, are among the rows of the supernode that has that one as a column.
MatrixXd SelectedInverse::gather(std::span<const uint32_t> rows) const {
  const auto count = static_cast<Index>(rows.size());
  MatrixXd gathered(count, count);
  std::vector<Index> places(rows.size());
  for (Index column = 0; column < count;) {
    const uint32_t supernode = supernodes_[rows[column]];
    const std::span<const uint32_t> own = rows_[supernode];
    for (Index i = column, place = 0; i < count; places[i++] = place) {
      while (own[place] != rows[i]) ++place;
    }
    for (; column < count && supernodes_[rows[column]] == supernode; ++column) {
      for (Index i = column; i < count; ++i)
        gathered(column, i) = gathered(i, column) = entries_[supernode](places[i], places[column]);
    }
  }
  return gathered;
}

bool SelectedInverse::read(size_t row, size_t column, Eigen::Ref<MatrixXd> out) const {
  const size_t first_row = tree_.blocks.start(tree_.inverse_permutation[row]);
  const size_t first_column = tree_.blocks.start(tree_.inverse_permutation[column]);
  const auto [earlier, later] = std::minmax(first_row, first_column);
  const std::span<const uint32_t> own = rows_[supernodes_[earlier]];
  const auto found = std::ranges::lower_bound(own, later);
  if (found == own.end() || *found != later) return false;
  const MatrixXd& entries = entries_[supernodes_[earlier]];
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
