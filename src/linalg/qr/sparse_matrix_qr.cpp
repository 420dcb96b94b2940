#include "linalg/qr/sparse_matrix_qr.hpp"

#include <cassert>

#include "base/error.hpp"
#include "base/memory_limit.hpp"
#include "linalg/power_iteration.hpp"
#include "linalg/qr/shortest_solution.hpp"

namespace lsq {
namespace {

constexpr size_t kTallestGroup = 64;  // a group is never split, so a tall one could not be bundled to fit the cache

// Under "auto", the natural order is kept if R has at most this multiple of the nonzeros of A and of a diagonal.
constexpr double kAcceptableFill = 1.5;

// Adjacent rows with the same columns form a group, and adjacent columns in the same groups a block.
std::pair<RowGroups, Blocking> find_groups(const Lists<>& rows, size_t columns) {
  RowGroups groups;
  std::vector<bool> starts_block(columns + 1);
  for (size_t first = 0; first < rows.count(); first = groups.first_rows.back()) {
    const size_t limit = std::min(rows.count(), first + kTallestGroup);
    size_t end = first + 1;
    while (end < limit && std::ranges::equal(rows[end], rows[first])) ++end;
    groups.first_rows.push_back(end);
    const std::span<const uint32_t> row = rows[first];
    for (size_t k = 0; k < row.size(); ++k) {
      if (k == 0 || row[k - 1] + 1 != row[k]) starts_block[row[k]] = true;
      if (k + 1 == row.size() || row[k] + 1 != row[k + 1]) starts_block[row[k] + 1] = true;
    }
  }
  Blocking blocks;
  std::vector<uint32_t> block_at(columns, kNone);
  while (blocks.dimension() < columns) {
    const size_t first = blocks.dimension();
    size_t end = first + 1;
    while (end < columns && !starts_block[end]) ++end;
    block_at[first] = static_cast<uint32_t>(blocks.count());
    blocks.append(1, end - first);
  }
  for (size_t group = 0; group + 1 < groups.first_rows.size(); ++group) {
    for (const uint32_t column : rows[groups.first_rows[group]]) {
      if (block_at[column] != kNone) groups.blocks.items.push_back(block_at[column]);
    }
    groups.blocks.close();
  }
  return {std::move(groups), std::move(blocks)};
}

// The declared structure that a tree in the natural order resembles.
std::string name_of(const EliminationTree& tree) {
  const auto roots = static_cast<size_t>(std::ranges::count(tree.parents, kNone));
  size_t branches = 0;
  for (size_t node = 0; node < tree.count(); ++node) {
    if (tree.parents[node] != kNone && tree.parents[node] != node + 1) ++branches;
  }
  if (roots > 1) return "block_diagonal";
  if (branches > 0) return "horzcat(block_diagonal, dense)";
  return 2 * tree.nonzeros >= std::pow(tree.blocks.dimension(), 2) ? "dense" : "banded";
}

template <class T>
class ScalarRows final : public RowSource<T> {
 public:
  ScalarRows(const Lists<>& indices, const std::vector<T>& values, const RowGroups& groups, const Blocking& blocks)
      : indices_(indices), values_(values), groups_(groups), blocks_(blocks) {}

  void write(size_t group, const RowTarget<T>& target) const override {
    const T* value = &values_[indices_.starts[groups_.first_rows[group]]];
    for (size_t row = 0; row < groups_.height(group); ++row) {
      for (const uint32_t block : groups_.blocks[group]) {
        T* out = target.rows[row] + target.first_columns[block];
        for (size_t c = 0; c < blocks_.size(block); ++c) out[c] = *value++;
      }
    }
  }

  std::span<const T> entries_of(size_t group) const override {
    const size_t first = indices_.starts[groups_.first_rows[group]];
    return std::span(values_).subspan(first, indices_.starts[groups_.first_rows[group + 1]] - first);
  }

 private:
  const Lists<>& indices_;
  const std::vector<T>& values_;
  const RowGroups& groups_;
  const Blocking& blocks_;
};

// The power of two near the norm of each column.
template <class T>
std::vector<double> column_scales(const CompressedRows<T>& matrix) {
  const LongVector<uint32_t>& columns = matrix.indices.items;
  std::vector<double> scales(matrix.columns, 1), squares(matrix.columns);
  const auto sum_squares = [&] {
    std::ranges::fill(squares, 0);
    for (size_t k = 0; k < columns.size(); ++k)
      squares[columns[k]] += std::pow(matrix.values[k] * scales[columns[k]], 2);
  };
  sum_squares();
  if (!std::ranges::all_of(squares, [](double square) { return std::isnormal(square); })) {
    for (size_t c = 0; c < matrix.columns; ++c) {
      if (std::isnormal(squares[c])) continue;
      scales[c] = squares[c] > 1 ? 1 / kNormRescue : kNormRescue;
    }
    sum_squares();
  }
  for (size_t c = 0; c < matrix.columns; ++c) scales[c] = column_scale(squares[c], scales[c]);
  return scales;
}

}  // namespace

template <class T>
CompressedRows<T> transposed(const CompressedRows<T>& matrix) {
  CompressedRows<T> result{matrix.indices.count(), transposed(matrix.indices, matrix.columns), matrix.values};
  LongVector<size_t> next = result.indices.starts;
  for (size_t k = 0; k < matrix.values.size(); ++k) {
    const uint32_t column = matrix.indices.items[k];
    result.values[next[column]] = matrix.values[k];
    ++next[column];
  }
  return result;
}

// The pattern of AᵀA is formed only for a fill-reducing ordering.
template <class T>
SparseMatrixQr<T>::SparseMatrixQr(const Lists<>& indices, size_t columns, const Structure& structure,
                                  std::optional<Ordering> ordering, DenseBackend& backend)
    : columns_(columns), backend_(backend) {
  structure.check(indices, columns);
  auto [groups, blocks] = find_groups(indices, columns_);
  BlockPattern pattern = pattern_in_natural_order(blocks, groups);
  EliminationTree tree = elimination_tree(pattern, Ordering::natural);
  std::string name = structure.text;
  const bool fits = name == "auto" && !ordering &&
                    tree.nonzeros <= kAcceptableFill * static_cast<double>(indices.items.size() + columns_);
  if (name == "auto") name = fits ? name_of(tree) : "sparse";
  if (structure.reorders() && !fits) {
    std::optional<BlockPattern> cliques = pattern_of_cliques(blocks, groups.blocks, memory_limit() / sizeof(T));
    if (!cliques)
      fail(Fault::memory, "R would need more than the {:.1f} GiB of memory that this process can have",
           memory_limit() / (1 << 30));
    pattern = std::move(*cliques);
    tree = elimination_tree(pattern, ordering);
  }
  blocking_ = std::move(blocks);
  qr_.emplace(std::make_shared<FrontTree>(std::move(groups), pattern, tree), Keep::reflectors, backend);
  this->facts_ = {std::move(name), tree.ordering, qr_->tree().flops, tree.nonzeros};
}

template <class T>
SparseMatrixQr<T>::~SparseMatrixQr() = default;

template <class T>
std::unique_ptr<SparseMatrixQr<T>> SparseMatrixQr<T>::of(CompressedRows<T> matrix, Rank rank, DenseBackend& backend) {
  auto qr =
      std::make_unique<SparseMatrixQr>(matrix.indices, matrix.columns, Structure::parse("auto"), std::nullopt, backend);
  qr->factor(std::make_shared<CompressedRows<T>>(std::move(matrix)), rank);
  return qr;
}

template <class T>
void SparseMatrixQr<T>::factor_scaled(const std::vector<T>& values, double tolerance) {
  qr_->factor(ScalarRows<T>(matrix_->indices, values, tree().groups, blocking_), nullptr, static_cast<T>(tolerance));
  row_permutation_ = qr_->row_permutation();
  pivots_.clear();
  qr_->for_each_row([&](size_t front, size_t leftmost, const T* /*entries*/) {
    pivots_.push_back(static_cast<uint32_t>(qr_->first_column(front) + leftmost));
  });
  this->facts_.rank = rank();
}

template <class T>
std::vector<T> SparseMatrixQr<T>::scaled_column(size_t column) const {
  std::vector<T> entries(rows());
  for (size_t row = 0; row < rows(); ++row) {
    for (size_t k = matrix_->indices.starts[row]; k < matrix_->indices.starts[row + 1]; ++k) {
      if (matrix_->indices.items[k] == column) entries[row] = static_cast<T>(matrix_->values[k] / scales_[column]);
    }
  }
  return entries;
}

// While the columns that have a row are singular to rounding, sets aside the one with the largest share in their null
// vector. `values` are the scaled ones.
template <class T>
void SparseMatrixQr<T>::reveal_rank(std::vector<T>& values, double tolerance) {
  constexpr double kSingular = 1 / (64 * std::numeric_limits<T>::epsilon());  // as a condition number
  constexpr size_t kMostAside = 16;                                           // since each costs a factorization
  while (true) {
    double largest_entry = 1;  // taken out between the solves, since the square of the growth may overflow
    const Eigenpair<T> weakest = power_iteration<T>(columns_, 1, [&](T* x) {
      qr_->forward_substitute(x);
      for (const T entry : std::span(x, columns_)) largest_entry = std::max<double>(largest_entry, std::abs(entry));
      for (T& entry : std::span(x, columns_)) entry /= static_cast<T>(largest_entry);
      qr_->back_substitute(x);
    });
    this->facts_.condition = std::sqrt(weakest.value) * std::sqrt(largest_entry);
    if (this->facts_.condition < std::sqrt(kSingular)) break;

    // The first columns of a wide matrix can be a poor basis of its range, which says nothing about its rank.
    if (rows() < columns_ && !of_transpose_) of_transpose_ = of(transposed(*matrix_), Rank::unknown, backend_);
    if (of_transpose_ && of_transpose_->rank() == rank()) {
      this->facts_.condition = std::min(this->facts_.condition, of_transpose_->facts().condition);
      break;
    }
    if (this->facts_.condition < kSingular || weakest.vector.empty() || aside_.size() == kMostAside) break;
    const auto largest = std::ranges::max_element(weakest.vector, {}, [](T entry) { return std::abs(entry); });
    aside_.push_back({static_cast<uint32_t>(largest - weakest.vector.begin())});
    for (size_t k = 0; k < values.size(); ++k) {
      if (matrix_->indices.items[k] == tree().scalar_permutation[aside_.back().column]) values[k] = 0;
    }
    factor_scaled(values, tolerance);
  }
  for (AsideColumn& aside : aside_)
    aside.entries = rotate(scaled_column(tree().scalar_permutation[aside.column]).data());
}

template <class T>
void SparseMatrixQr<T>::factor(Shared matrix, Rank rank) {
  assert(matrix->columns == columns_ && matrix->indices.count() == rows());
  matrix_ = std::move(matrix);
  shortest_.reset();
  of_transpose_.reset();
  aside_.clear();
  scales_ = column_scales(*matrix_);
  std::vector<T> values = matrix_->values;
  for (size_t k = 0; k < values.size(); ++k) values[k] = static_cast<T>(values[k] / scales_[matrix_->indices.items[k]]);
  const double tolerance = rank == Rank::full ? 0 : rank_tolerance<T>(rows(), columns_);
  factor_scaled(values, tolerance);
  if (rank == Rank::unknown) reveal_rank(values, tolerance);
}

template <class T>
std::vector<uint32_t> SparseMatrixQr<T>::column_permutation() {
  std::vector<uint32_t> permutation = pivots_;
  for (uint32_t column = 0, next = 0; column < columns_; ++column) {
    if (next < rank() && pivots_[next] == column) {
      ++next;
    } else {
      permutation.push_back(column);
    }
  }
  for (uint32_t& column : permutation) column = tree().scalar_permutation[column];
  return permutation;
}

template <class T>
CompressedRows<T> SparseMatrixQr<T>::r() {
  const std::vector<uint32_t> inverse_permutation = invert_permutation(column_permutation());
  CompressedRows<T> r{columns_};
  std::vector<std::pair<uint32_t, T>> row;
  const auto add = [&](size_t column_in_tree, T entry) {
    const uint32_t column = tree().scalar_permutation[column_in_tree];
    if (entry != 0) row.emplace_back(inverse_permutation[column], static_cast<T>(entry * scales_[column]));
  };
  qr_->for_each_row([&](size_t front, size_t leftmost, const T* entries) {
    row.clear();
    size_t local = 0;
    for (const uint32_t node : tree().nodes[front]) {
      for (size_t c = tree().blocks.start(node); c < tree().blocks.start(node + 1); ++c, ++local) {
        if (local >= leftmost) add(c, entries[local - leftmost]);
      }
    }
    for (const AsideColumn& aside : aside_) add(aside.column, aside.entries[qr_->first_column(front) + leftmost]);
    std::ranges::sort(row);
    for (const auto& [column, value] : row) {
      r.indices.items.push_back(column);
      r.values.push_back(value);
    }
    r.indices.close();
  });
  return r;
}

template <class T>
void SparseMatrixQr<T>::apply_q(bool transpose, MatrixView<T> b) {
  std::vector<T> in_place(b.rows);
  for (size_t k = 0; k < b.columns; ++k) {
    for (size_t i = 0; i < b.rows; ++i) in_place[row_permutation_[i]] = b(i, k);
    qr_->reflect(transpose, in_place.data());
    for (size_t i = 0; i < b.rows; ++i) b(i, k) = in_place[row_permutation_[i]];
  }
}

template <class T>
std::vector<T> SparseMatrixQr<T>::rotate(T* b) const {
  qr_->reflect(true, b);
  std::vector<T> top(columns_);
  for (size_t i = 0; i < rank(); ++i) top[pivots_[i]] = b[row_permutation_[i]];
  return top;
}

template <class T>
void SparseMatrixQr<T>::solve_basic(std::vector<T>& top, T* x) const {
  qr_->back_substitute(top.data());
  for (size_t i = 0; i < columns_; ++i) {
    const uint32_t column = tree().scalar_permutation[i];
    x[column] = static_cast<T>(top[i] / scales_[column]);
  }
}

// That is Pᵀ Q [R₁⁻ᵀ c₁; 0], where c₁ has the entries of the columns that have a row.
template <class T>
void SparseMatrixQr<T>::solve_transposed(const T* c, T* x) const {
  std::vector<T> top(columns_);
  for (const uint32_t pivot : pivots_) {
    const uint32_t column = tree().scalar_permutation[pivot];
    top[pivot] = static_cast<T>(c[column] / scales_[column]);
  }
  qr_->forward_substitute(top.data());
  std::fill_n(x, rows(), T{0});
  for (size_t i = 0; i < rank(); ++i) x[row_permutation_[i]] = top[pivots_[i]];
  qr_->reflect(false, x);
}

template <class T>
void SparseMatrixQr<T>::project(Onto onto, T* b) const {
  const std::span<const uint32_t> rows = row_permutation_;
  qr_->reflect(true, b);
  for (const uint32_t row : onto == Onto::range ? rows.subspan(rank()) : rows.first(rank())) b[row] = 0;
  qr_->reflect(false, b);
}

template <class T>
void SparseMatrixQr<T>::solve(MatrixView<T> b, MatrixView<T> x) {
  constexpr double kLeastNonzerosPerTask = 1 << 14;
  if (rank() < columns_ && !shortest_) shortest_ = std::make_unique<ShortestSolution<T>>(*this);
  const size_t per_task = 1 + static_cast<size_t>(kLeastNonzerosPerTask / (tree().nonzeros + 1));
  backend_.threads().run_ranges(b.columns, per_task, [&](size_t first, size_t end, size_t /*worker*/) {
    for (size_t k = first; k < end; ++k) {
      if (shortest_) {
        shortest_->solve(b.at(0, k), x.at(0, k));
      } else {
        std::vector<T> top = rotate(b.at(0, k));
        solve_basic(top, x.at(0, k));
      }
    }
  });
}

template CompressedRows<float> transposed(const CompressedRows<float>&);
template CompressedRows<double> transposed(const CompressedRows<double>&);
template class SparseMatrixQr<float>;
template class SparseMatrixQr<double>;

}  // namespace lsq
