#include "linalg/qr/shortest_solution.hpp"

namespace lsq {

template <class T>
ShortestSolution<T>::ShortestSolution(Qr& qr) : qr_(qr) {
  if (std::optional<CompressedRows<T>> basis = find_null_basis()) {
    second_ = Qr::of(std::move(*basis), Qr::Rank::full, qr.backend_);
    return;
  }
  if (!qr.of_transpose_ && qr.rows() <= qr.columns_)
    qr.of_transpose_ = Qr::of(transposed(*qr.matrix_), Qr::Rank::unknown, qr.backend_);
  if (qr.of_transpose_ && qr.of_transpose_->rank() == qr.rank()) {
    way_ = Way::transpose;
    return;
  }
  way_ = Way::r_transposed;
  second_ = Qr::of(transposed(qr.r()), Qr::Rank::full, qr.backend_);
  permutation_ = qr.column_permutation();
}

// The null vector of a dependent column has entries only in the subtree of that column's front. Nothing comes back if
// the basis would cost more than the factorization, or if it is so skewed that the projection would lose many digits.
template <class T>
std::optional<CompressedRows<T>> ShortestSolution<T>::find_null_basis() const {
  constexpr double kFlopsPerSubstitutedEntry = 8;  // which is slower than those of the factorization
  constexpr double kFreeFlops = 1e6;
  const double largest_entry = 1 / std::cbrt(std::numeric_limits<T>::epsilon());
  const SparseQr<T>& factor = *qr_.qr_;
  const FrontTree& tree = factor.tree();

  // Per front, of its subtree.
  struct Subtree {
    size_t first_front = SIZE_MAX, first_column = SIZE_MAX;
    double nonzeros = 0;
  };
  std::vector<Subtree> subtrees(tree.count());
  std::vector<uint32_t> front_of(qr_.columns_);
  for (size_t front = 0; front < tree.count(); ++front) {
    const FrontTree::Size size = tree.sizes[front];
    Subtree& own = subtrees[front];
    own.first_front = std::min(own.first_front, front);
    if (size.pivots > 0) own.first_column = std::min(own.first_column, factor.first_column(front));
    own.nonzeros += static_cast<double>(size.pivots) * size.columns;
    std::fill_n(&front_of[factor.first_column(front)], size.pivots, front);
    if (size.parent == kNone) continue;
    Subtree& parent = subtrees[size.parent];
    parent = {std::min(parent.first_front, own.first_front), std::min(parent.first_column, own.first_column),
              parent.nonzeros + own.nonzeros};
  }

  std::vector<bool> is_pivot(qr_.columns_);
  for (const uint32_t column : qr_.pivots_) is_pivot[column] = true;
  double substituted = 0;
  for (size_t column = 0; column < qr_.columns_; ++column)
    substituted += is_pivot[column] ? 0 : subtrees[front_of[column]].nonzeros;
  if (kFlopsPerSubstitutedEntry * substituted >
      std::max(2 * tree.flops, kFreeFlops) + kFlopsPerSubstitutedEntry * tree.nonzeros)
    return std::nullopt;

  CompressedRows<T> basis{qr_.columns_};  // Nᵀ
  std::vector<T> x(qr_.columns_);
  for (size_t column = 0; column < qr_.columns_; ++column) {
    if (is_pivot[column]) continue;
    const Subtree subtree = subtrees[front_of[column]];
    size_t first = subtree.first_column;
    size_t end = column + 1;
    const auto aside = std::ranges::find(qr_.aside_, column, &Qr::AsideColumn::column);
    if (aside == qr_.aside_.end()) {
      x[column] = 1;
      factor.back_substitute(x.data(), subtree.first_front, front_of[column] + 1);
    } else {
      std::ranges::transform(aside->entries, x.begin(), std::negate());
      x[column] = 1;
      factor.back_substitute(x.data());
      first = 0;
      end = qr_.columns_;
    }
    for (size_t i = first; i < end; ++i) {
      if (x[i] == 0) continue;
      const uint32_t unknown = tree.scalar_permutation[i];
      const double entry = x[i] * qr_.scales_[tree.scalar_permutation[column]] / qr_.scales_[unknown];
      if (!(std::abs(entry) <= largest_entry)) return std::nullopt;
      basis.indices.items.push_back(unknown);  // in any order, since they are transposed below
      basis.values.push_back(static_cast<T>(entry));
      x[i] = 0;
    }
    basis.indices.close();
  }
  return transposed(basis);
}

template <class T>
void ShortestSolution<T>::solve(T* b, T* x) const {
  if (way_ == Way::transpose) {
    qr_.project(Qr::Onto::range, b);
    qr_.of_transpose_->solve_transposed(b, x);
    return;
  }
  std::vector<T> top = qr_.rotate(b);
  if (way_ == Way::null_space) {
    qr_.solve_basic(top, x);
    second_->project(Qr::Onto::complement, x);
    return;
  }
  std::vector<T> by_row(qr_.rank());
  for (size_t row = 0; row < by_row.size(); ++row) by_row[row] = top[qr_.pivots_[row]];
  second_->solve_transposed(by_row.data(), top.data());
  for (size_t i = 0; i < top.size(); ++i) x[permutation_[i]] = top[i];
}

template class ShortestSolution<float>;
template class ShortestSolution<double>;

}  // namespace lsq
