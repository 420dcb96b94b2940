#include "linalg/inverse/selected_inverse.hpp"

#include "base/memory_limit.hpp"

namespace lsq {

SelectedInverse::SelectedInverse(const TriangularFactor& factor, Form form, DenseAlgebra<double>& algebra, Isa isa)
    : factor_(factor), form_(form), algebra_(algebra), small_(isa), inverses_(factor.supernodes()) {}

// Within a front; its length if the column is not there.
size_t SelectedInverse::position(size_t supernode, uint32_t column) const {
  const std::span<const uint32_t> front = factor_.front(supernode);
  if (factor_.supernode_of(column) == supernode) return column - front[0];
  const auto found = std::ranges::lower_bound(front, column);
  return found != front.end() && *found == column ? static_cast<size_t>(found - front.begin()) : front.size();
}

void SelectedInverse::invert_path(uint32_t supernode) {
  std::vector<uint32_t> path;
  for (uint32_t s = supernode; s != kNone && inverses_[s].length() == 0; s = factor_.parent(s)) path.push_back(s);
  for (size_t i = path.size(); i-- > 0;) {
    const ConstView<double> r = factor_.rows(path[i]);
    const auto bytes = static_cast<double>((form_ == Form::plain ? r.rows : r.columns) * r.columns * sizeof(double));
    require_memory(2 * (bytes_ + bytes), "the covariance");
    inverses_[path[i]] = form_ == Form::plain ? invert_plain(path[i]) : invert_root(path[i]);
    bytes_ += bytes;
  }
}

// [R₁⁻¹ M].
Vectors SelectedInverse::solved_rows(size_t supernode) {
  const ConstView<double> r = factor_.rows(supernode);
  Vectors solved(r.rows, r.columns);
  for (size_t i = 0; i < r.rows; ++i) solved.view()(i, i) = 1;
  algebra_.copy(r.from(0, r.rows), solved.view().from(0, r.rows));
  algebra_.solve(Triangle::upper, r.column_range(0, r.rows), solved.view());
  return solved;
}

Vectors SelectedInverse::invert_plain(size_t supernode) {
  const Vectors solved = solved_rows(supernode);
  const size_t width = solved.length();
  const ConstView<double> inverse = solved.view().column_range(0, width);
  const ConstView<double> m = solved.view().from(0, width);
  Vectors sigma(width, solved.count());
  const MatrixView<double> own = sigma.view().column_range(0, width);
  const MatrixView<double> across = sigma.view().from(0, width);
  algebra_.add_product(-1, m, gather(factor_.front(supernode).subspan(width)).view(), across);
  algebra_.add_outer_product(1, inverse, own);
  algebra_.add_product(-1, across, m.transposed(), own);
  for (size_t i = 0; i < width; ++i) {
    for (size_t j = 0; j < i; ++j) own(j, i) = own(i, j);
  }
  return sigma;
}

// Σ(columns, columns). Each row of that lies in a finished supernode, whose front has all the later `columns`. So one
// merge of the two lists serves all the rows in that supernode.
Vectors SelectedInverse::gather(std::span<const uint32_t> columns) const {
  const size_t count = columns.size();
  Vectors gathered(count, count);
  const MatrixView<double> out = gathered.view();
  std::vector<size_t> positions(count);
  size_t row = 0;
  while (row < count) {
    const uint32_t supernode = factor_.supernode_of(columns[row]);
    const std::span<const uint32_t> front = factor_.front(supernode);
    const ConstView<double> sigma = inverses_[supernode].view();
    assert(std::ranges::includes(front, columns.subspan(row)));
    size_t position = columns[row] - front[0];
    for (size_t j = row; j < count; ++j) {
      while (front[position] != columns[j]) ++position;
      positions[j] = position;
    }
    for (; row < count; ++row) {
      if (factor_.supernode_of(columns[row]) != supernode) break;
      for (size_t j = row; j < count; ++j) {
        out(row, j) = sigma(positions[row], positions[j]);
        out(j, row) = out(row, j);
      }
    }
  }
  return gathered;
}

// C₂. The triangle of a QR of its transpose serves as well, and is taken once that is much narrower.
Vectors SelectedInverse::narrowed_root(size_t supernode) {
  const uint32_t parent = factor_.parent(supernode);
  if (parent == kNone) return {};
  const std::span<const uint32_t> later = factor_.front(supernode).subspan(factor_.rows(supernode).rows);
  const ConstView<double> above = inverses_[parent].view();
  Vectors rows(later.size(), above.columns);
  for (size_t i = 0; i < later.size(); ++i)
    std::copy_n(above.at(position(parent, later[i]), 0), above.columns, rows.view().at(i, 0));
  constexpr size_t kSpareColumns = 4 * kLanes<double>;  // which cost less to carry than a QR does
  if (above.columns <= later.size() + later.size() / 2 + kSpareColumns) return rows;

  HouseholderQr<double>(algebra_).factor(rows.view().transposed());
  Vectors triangle(later.size(), later.size());
  for (size_t i = 0; i < later.size(); ++i) std::copy_n(rows.view().at(i, 0), i + 1, triangle.view().at(i, 0));
  return triangle;
}

Vectors SelectedInverse::invert_root(size_t supernode) {
  const ConstView<double> r = factor_.rows(supernode);
  const size_t width = r.rows;
  const Vectors below = narrowed_root(supernode);
  Vectors root(r.columns, width + below.count());
  const MatrixView<double> top = root.rows(0, width);
  for (size_t i = 0; i < width; ++i) top(i, i) = 1;
  algebra_.copy(below.view(), root.view().from(width, width));
  algebra_.add_product(-1, r.from(0, width), below.view(), top.from(0, width));
  algebra_.solve(Triangle::upper, r.column_range(0, width), top);
  return root;
}

ConstView<double> SelectedInverse::plain_block(SparseRows::Run row, SparseRows::Run column) const {
  const uint32_t supernode = factor_.supernode_of(row.first);
  if (factor_.supernode_of(column.first) < supernode) return plain_block(column, row).transposed();
  return inverses_[supernode].view().block(position(supernode, row.first), position(supernode, column.first), row.count,
                                           column.count);
}

MatrixView<double> SelectedInverse::times_root(const SparseRows& rows, size_t supernode, DenseMatrix<double>& memory) {
  const Vectors& root = inverses_[supernode];
  const MatrixView<double> product = memory.reshape_to_zeros(root.count(), rows.entries.length()).transposed();
  size_t first = 0;
  for (const SparseRows::Run run : rows.runs) {
    small_.add_product(1, rows.entries.view().column_range(first, run.count),
                       root.rows(position(supernode, run.first), run.count), product);
    first += run.count;
  }
  return product;
}

bool SelectedInverse::add_product(const SparseRows& a, const SparseRows& b, MatrixView<double> out) {
  if (a.runs.empty() || b.runs.empty()) return true;
  const auto leftmost = [](const SparseRows& rows) {
    return std::ranges::min(rows.runs, {}, &SparseRows::Run::first).first;
  };
  const uint32_t supernode = factor_.supernode_of(std::min(leftmost(a), leftmost(b)));
  const auto is_in_front = [&](SparseRows::Run run) {
    return position(supernode, run.first) < factor_.front(supernode).size();
  };
  if (!std::ranges::all_of(a.runs, is_in_front) || !std::ranges::all_of(b.runs, is_in_front)) return false;
  invert_path(supernode);

  if (form_ == Form::root) {
    const ConstView<double> left = times_root(a, supernode, left_);
    const ConstView<double> right = &a == &b ? left : ConstView<double>(times_root(b, supernode, right_));
    small_.add_product(1, left, right.transposed(), out);
    return true;
  }
  const MatrixView<double> moved = left_.reshape_to_zeros(b.entries.count(), out.rows).transposed();  // A Σ
  size_t row = 0;
  for (const SparseRows::Run left : a.runs) {
    size_t column = 0;
    for (const SparseRows::Run right : b.runs) {
      small_.add_product(1, a.entries.view().column_range(row, left.count), plain_block(left, right),
                         moved.column_range(column, right.count));
      column += right.count;
    }
    row += left.count;
  }
  small_.add_product(1, moved, b.entries.view().transposed(), out);
  return true;
}

}  // namespace lsq
