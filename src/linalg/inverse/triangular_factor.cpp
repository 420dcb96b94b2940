#include "linalg/inverse/triangular_factor.hpp"

#include <cmath>

#include "base/error.hpp"
#include "base/memory_limit.hpp"

namespace lsq {
namespace {

void copy_row(const double* from, size_t count, double* to) {
  for (size_t k = 0; k < count; ++k) to[k] = from[k];
}

}  // namespace

TriangularFactor::TriangularFactor(const SupernodalCholesky<double>& cholesky) {
  const std::span<const Supernode<double>> supernodes = cholesky.supernodes();
  for (size_t s = 0; s < supernodes.size(); ++s) add_supernode(cholesky.rows()[s], supernodes[s].width);
  allocate();
  for (size_t s = 0; s < supernodes.size(); ++s) {
    const Supernode<double> own = supernodes[s];
    for (size_t c = 0; c < own.width; ++c) {
      double* row = diagonal(cholesky.rows()[s][c]);
      for (size_t i = c; i < own.height; ++i) row[i - c] = *own.at(i, c);
    }
  }
}

TriangularFactor::TriangularFactor(const SparseQr<double>& qr) {
  const FrontTree& tree = qr.tree();
  std::vector<uint32_t> columns;
  for (size_t front = 0; front < tree.count(); ++front) {
    if (tree.sizes[front].pivots == 0) continue;
    columns.clear();
    for (const uint32_t node : tree.nodes[front]) {
      for (size_t c = tree.blocks.start(node); c < tree.blocks.start(node + 1); ++c)
        columns.push_back(static_cast<uint32_t>(c));
    }
    add_supernode(columns, tree.sizes[front].pivots);
  }
  allocate();
  size_t rank = 0;
  qr.for_each_row([&](size_t front, size_t leftmost, const double* entries) {
    std::copy_n(entries, tree.sizes[front].columns - leftmost, diagonal(qr.first_column(front) + leftmost));
    ++rank;
  });
  if (rank < size()) fail(Fault::numeric, "the squares of the derivatives by some variable underflow; change its unit");
}

// One that the factorization has split for the cache is joined again.
void TriangularFactor::add_supernode(std::span<const uint32_t> columns, size_t width) {
  const size_t last = widths_.size() - 1;
  if (!widths_.empty() && std::ranges::equal(front(last).subspan(widths_[last]), columns)) {
    widths_[last] += width;
  } else {
    fronts_.items.insert(fronts_.items.end(), columns.begin(), columns.end());
    fronts_.close();
    widths_.push_back(width);
  }
  supernode_of_.insert(supernode_of_.end(), width, static_cast<uint32_t>(widths_.size() - 1));
}

void TriangularFactor::allocate() {
  starts_.assign(1, 0);
  for (size_t s = 0; s < supernodes(); ++s) starts_.push_back(starts_.back() + widths_[s] * fronts_.length(s));
  require_memory(2.0 * static_cast<double>(starts_.back()) * sizeof(double), "the covariance");
  values_ = Buffer<double>(starts_.back(), 0);
}

double* TriangularFactor::diagonal(size_t column) {
  const size_t local = column - front(supernode_of_[column])[0];
  return entries(supernode_of_[column]).at(local, local);
}

uint32_t TriangularFactor::parent(size_t supernode) const {
  const size_t width = widths_[supernode];
  return width < fronts_.length(supernode) ? supernode_of_[front(supernode)[width]] : kNone;
}

void TriangularFactor::solve(MatrixView<double> x, DenseRoutines<double>& routines) const {
  assert(x.rows == size() && x.column_stride == 1);
  DenseMatrix<double> gathered;
  for (size_t s = supernodes(); s-- > 0;) {
    const ConstView<double> r = rows(s);
    const std::span<const uint32_t> later = front(s).subspan(r.rows);
    const MatrixView<double> known = gathered.reshape(x.columns, later.size()).transposed();
    for (size_t i = 0; i < later.size(); ++i) copy_row(x.at(later[i], 0), x.columns, known.at(i, 0));
    const MatrixView<double> own = x.row_range(front(s)[0], r.rows);
    routines.add_product(-1, r.from(0, r.rows), known, own);
    routines.solve(Triangle::upper, r.column_range(0, r.rows), own);
  }
}

void TriangularFactor::solve_transposed(MatrixView<double> x, DenseRoutines<double>& routines) const {
  assert(x.rows == size() && x.column_stride == 1);
  DenseMatrix<double> gathered;
  for (size_t s = 0; s < supernodes(); ++s) {
    const ConstView<double> r = rows(s);
    const MatrixView<double> own = x.row_range(front(s)[0], r.rows);
    bool is_zero = true;
    for (size_t i = 0; i < own.rows && is_zero; ++i)
      is_zero = std::all_of(own.at(i, 0), own.at(i, 0) + own.columns, [](double entry) { return entry == 0; });
    if (is_zero) continue;
    routines.solve(Triangle::lower, r.column_range(0, r.rows).transposed(), own);
    const std::span<const uint32_t> later = front(s).subspan(r.rows);
    const MatrixView<double> remaining = gathered.reshape(x.columns, later.size()).transposed();
    for (size_t i = 0; i < later.size(); ++i) copy_row(x.at(later[i], 0), x.columns, remaining.at(i, 0));
    routines.add_product(-1, r.from(0, r.rows).transposed(), own, remaining);
    for (size_t i = 0; i < later.size(); ++i) copy_row(remaining.at(i, 0), x.columns, x.at(later[i], 0));
  }
}

// Givens rotations merge the row into R. It fills in only along the path to the root, where R has entries already.
void TriangularFactor::pin(size_t column, double weight) {
  std::vector<double> row(size());
  row[column] = weight;
  for (uint32_t s = supernode_of_[column]; s != kNone; s = parent(s)) {
    const MatrixView<double> r = entries(s);
    const std::span<const uint32_t> columns = front(s);
    for (size_t i = 0; i < r.rows; ++i) {
      if (row[columns[i]] == 0) continue;
      const double norm = std::hypot(r(i, i), row[columns[i]]);
      const double cosine = r(i, i) / norm;
      const double sine = row[columns[i]] / norm;
      for (size_t j = i; j < r.columns; ++j) {
        const double above = r(i, j);
        r(i, j) = cosine * above + sine * row[columns[j]];
        row[columns[j]] = cosine * row[columns[j]] - sine * above;
      }
    }
  }
}

}  // namespace lsq
