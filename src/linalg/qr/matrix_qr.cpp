#include "linalg/qr/matrix_qr.hpp"

#include <cassert>
#include <cmath>
#include <limits>

#include "base/error.hpp"
#include "base/memory_limit.hpp"
#include "linalg/qr/column_pivoting.hpp"

namespace lsq {
namespace {

constexpr size_t kTallestGroup = 64;  // a group is never split, so a tall one could not be bundled to fit the cache

// Under "auto", a matrix is taken as dense if it has so few entries that an analysis cannot pay, or if half are stored.
constexpr size_t kSmallMatrix = 4096;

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
  ScalarRows(const CompressedRows<T>& matrix, const RowGroups& groups, const Blocking& blocks)
      : matrix_(matrix), groups_(groups), blocks_(blocks) {}

  void write(size_t group, const RowTarget<T>& target) const override {
    const T* value = &matrix_.values[matrix_.indices.starts[groups_.first_rows[group]]];
    for (size_t row = 0; row < groups_.height(group); ++row) {
      for (const uint32_t block : groups_.blocks[group]) {
        T* out = target.rows + row * target.pitch + target.first_columns[block];
        for (size_t c = 0; c < blocks_.size(block); ++c) out[c] = *value++;
      }
    }
  }

 private:
  const CompressedRows<T>& matrix_;
  const RowGroups& groups_;
  const Blocking& blocks_;
};

// Scales the columns in place to a norm near 1, and returns the power of two that each was divided by.
template <class T>
std::vector<double> equilibrate(CompressedRows<T>& matrix) {
  const LongVector<uint32_t>& columns = matrix.indices.items;
  std::vector<double> scales(matrix.columns, 1), squares(matrix.columns);
  const auto sum_squares = [&] {
    std::ranges::fill(squares, 0);
    for (size_t k = 0; k < columns.size(); ++k)
      squares[columns[k]] += std::pow(matrix.values[k] * scales[columns[k]], 2);
  };
  sum_squares();
  if (!std::ranges::all_of(squares, [](double square) { return std::isnormal(square); })) {
    // A column whose squares overflow or underflow is measured again, scaled into range.
    constexpr double kRescue = 0x1p600;
    for (size_t c = 0; c < matrix.columns; ++c) {
      if (std::isnormal(squares[c])) continue;
      scales[c] = squares[c] > 1 ? 1 / kRescue : kRescue;
    }
    sum_squares();
  }
  constexpr int kLargestExponent = 1022;  // so that a scale and its inverse are both normal
  std::vector<double> inverses(matrix.columns);
  for (size_t c = 0; c < matrix.columns; ++c) {
    const int exponent = squares[c] == 0 ? 0 : std::ilogb(squares[c]) / 2 - std::ilogb(scales[c]);
    scales[c] = std::ldexp(1.0, std::clamp(exponent, -kLargestExponent, kLargestExponent));
    inverses[c] = 1 / scales[c];
  }
  for (size_t k = 0; k < columns.size(); ++k)
    matrix.values[k] = static_cast<T>(matrix.values[k] * inverses[columns[k]]);
  return scales;
}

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

}  // namespace

template <class T>
MatrixQr<T>::MatrixQr(const Lists<>& indices, size_t columns, const Structure& structure,
                      std::optional<Ordering> ordering, Isa isa)
    : columns_(columns), isa_(isa), structure_(structure.text) {
  structure.check(indices, columns);
  const size_t entries = indices.count() * columns;
  const bool nearly_dense = entries <= kSmallMatrix || entries <= 2 * indices.items.size();
  if (structure_ == "auto" && !ordering && nearly_dense) structure_ = "dense";
  analyze(indices, structure_ != "dense" && structure.reorders(), ordering);
}

// The symbolic analysis. The pattern of AᵀA is formed only for a fill-reducing ordering.
template <class T>
void MatrixQr<T>::analyze(const Lists<>& indices, bool reorder, std::optional<Ordering> ordering) {
  auto [groups, blocks] = find_groups(indices, columns_);
  BlockPattern pattern = pattern_in_natural_order(blocks, groups);
  EliminationTree tree = elimination_tree(pattern, Ordering::natural);
  const bool fits = structure_ == "auto" && !ordering &&
                    tree.nonzeros <= kAcceptableFill * static_cast<double>(indices.items.size() + columns_);
  if (structure_ == "auto") structure_ = fits ? name_of(tree) : "sparse";
  if (reorder && !fits) {
    std::optional<BlockPattern> cliques = pattern_of_cliques(blocks, groups.blocks, memory_limit() / sizeof(T));
    if (!cliques)
      fail(Fault::memory, "R would need more than the {:.1f} GiB of memory that this process can have",
           memory_limit() / (1 << 30));
    pattern = std::move(*cliques);
    tree = elimination_tree(pattern, ordering);
  }
  ordering_ = tree.ordering;
  blocking_ = std::move(blocks);
  qr_.emplace(std::make_shared<FrontTree>(std::move(groups), pattern, tree), Keep::reflectors, isa_);
}

template <class T>
void MatrixQr<T>::factor_scaled(const CompressedRows<T>& matrix, Threads& threads) {
  constexpr double kEpsilon = std::numeric_limits<T>::epsilon();
  // SPQR's tolerance for columns of norm 1 is 20 ε (m + n). The cap keeps it small for a large matrix in float.
  constexpr double kTolerancePerDimension = 20 * kEpsilon;
  const double largest_tolerance = std::pow(kEpsilon, 0.7);
  assert(matrix.columns == columns_ && matrix.values.size() == matrix.indices.items.size());
  assert(matrix.indices.count() == tree().groups.first_rows.back());
  const double negligible =
      std::min(kTolerancePerDimension * static_cast<double>(matrix.indices.count() + columns_), largest_tolerance);
  qr_->factor(ScalarRows<T>(matrix, tree().groups, blocking_), nullptr, static_cast<T>(keeps_all_ ? 0 : negligible),
              threads);
  row_permutation_ = qr_->row_permutation();
  pivots_.clear();
  least_pivot_ = 1;
  qr_->for_each_row([&](size_t front, size_t leftmost, const T* entries) {
    pivots_.push_back(static_cast<uint32_t>(qr_->first_column(front) + leftmost));
    least_pivot_ = std::min<double>(least_pivot_, std::abs(entries[0]));
  });
}

// Factors again as a full matrix, with the columns in the order that pivoting takes them.
template <class T>
void MatrixQr<T>::pivot(CompressedRows<T> matrix, Threads& threads) {
  const size_t rows = matrix.indices.count();
  require_memory(3.0 * static_cast<double>(rows * columns_) * sizeof(double), "a dense QR with pivoting");
  std::vector<double> dense(rows * columns_);
  for (size_t row = 0; row < rows; ++row) {
    for (size_t k = matrix.indices.starts[row]; k < matrix.indices.starts[row + 1]; ++k) {
      dense[matrix.indices.items[k] * rows + row] = matrix.values[k];
    }
  }
  pivoting_ = pivoting_order(dense, rows, columns_, isa_);
  matrix = {columns_};
  for (size_t row = 0; row < rows; ++row) {
    for (uint32_t column = 0; column < columns_; ++column) {
      matrix.indices.items.push_back(column);
      matrix.values.push_back(static_cast<T>(dense[pivoting_[column] * rows + row]));
    }
    matrix.indices.close();
  }
  analyze(matrix.indices, false, std::nullopt);
  factor_scaled(matrix, threads);
}

template <class T>
void MatrixQr<T>::factor(CompressedRows<T>& matrix, Threads& threads) {
  if (!pivoting_.empty()) {  // pivot() has replaced the analysis
    pivoting_.clear();
    analyze(matrix.indices, false, std::nullopt);
  }
  of_r_.reset();
  scales_ = equilibrate(matrix);
  factor_scaled(matrix, threads);
  // Without column pivoting, a pivot that is small or dropped does not settle the rank.
  const bool in_doubt = rank() < columns_ || least_pivot_ < std::cbrt(std::numeric_limits<T>::epsilon());
  if (structure_ == "dense" && in_doubt && !keeps_all_) pivot(matrix, threads);
}

template <class T>
std::vector<uint32_t> MatrixQr<T>::column_permutation() const {
  std::vector<uint32_t> permutation = pivots_;
  for (uint32_t column = 0, next = 0; column < columns_; ++column) {
    if (next < rank() && pivots_[next] == column) {
      ++next;
    } else {
      permutation.push_back(column);
    }
  }
  for (uint32_t& column : permutation) column = column_of_a(column);
  return permutation;
}

template <class T>
CompressedRows<T> MatrixQr<T>::r() const {
  const std::vector<uint32_t> permutation = column_permutation();
  const std::vector<uint32_t> inverse_permutation = invert_permutation(permutation);
  CompressedRows<T> r{columns_};
  std::vector<std::pair<uint32_t, T>> row;
  qr_->for_each_row([&](size_t front, size_t leftmost, const T* entries) {
    row.clear();
    size_t local = 0;
    for (const uint32_t node : tree().nodes[front]) {
      for (size_t c = tree().blocks.start(node); c < tree().blocks.start(node + 1); ++c, ++local) {
        const uint32_t column = column_of_a(c);
        if (local >= leftmost && entries[local - leftmost] != 0)
          row.emplace_back(inverse_permutation[column], static_cast<T>(entries[local - leftmost] * scales_[column]));
      }
    }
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
void MatrixQr<T>::apply_q(bool transpose, T* b) const {
  std::vector<T> in_place(row_permutation_.size());
  for (size_t i = 0; i < in_place.size(); ++i) in_place[row_permutation_[i]] = b[i];
  qr_->reflect(transpose, in_place.data());
  for (size_t i = 0; i < in_place.size(); ++i) b[i] = in_place[row_permutation_[i]];
}

// The shortest x with Aᵀ x = c is Pᵀ Q [R⁻ᵀ P′ᵀ c; 0].
template <class T>
void MatrixQr<T>::solve_transposed(const T* c, T* x) const {
  const CompressedRows<T> triangle = r();
  const std::vector<uint32_t> permutation = column_permutation();
  std::vector<double> remaining(columns_);
  for (size_t i = 0; i < columns_; ++i) remaining[i] = c[permutation[i]];
  std::fill_n(x, row_permutation_.size(), T{0});
  for (size_t row = 0; row < rank(); ++row) {
    const size_t first = triangle.indices.starts[row];
    const double solved = remaining[row] / triangle.values[first];
    for (size_t k = first + 1; k < triangle.indices.starts[row + 1]; ++k)
      remaining[triangle.indices.items[k]] -= solved * triangle.values[k];
    x[row_permutation_[row]] = static_cast<T>(solved);
  }
  qr_->reflect(false, x);
}

// At full rank, x = P′ R⁻¹ c, where c is the top of Qᵀ P b. Otherwise R is wide, and the shortest solution of
// R P′ᵀ x = c comes from a second QR, of Rᵀ: a complete orthogonal decomposition.
template <class T>
void MatrixQr<T>::solve(T* b, T* x, Threads& threads) {
  qr_->reflect(true, b);
  const std::vector<uint32_t> permutation = column_permutation();
  std::vector<T> top(rank()), permuted(columns_);
  for (size_t i = 0; i < rank(); ++i) {
    top[i] = b[row_permutation_[i]];
    permuted[pivots_[i]] = top[i];
  }
  if (rank() == columns_) {
    qr_->back_substitute(permuted.data());
    for (size_t i = 0; i < columns_; ++i) x[permutation[i]] = static_cast<T>(permuted[i] / scales_[permutation[i]]);
    return;
  }
  if (!of_r_) {
    CompressedRows<T> tall = transposed(r());
    auto second = std::make_unique<MatrixQr>(tall.indices, rank(), Structure::parse("auto"), std::nullopt, isa_);
    second->keeps_all_ = true;
    second->factor(tall, threads);
    of_r_ = std::move(second);
  }
  of_r_->solve_transposed(top.data(), permuted.data());
  for (size_t i = 0; i < columns_; ++i) x[permutation[i]] = permuted[i];
}

template class MatrixQr<float>;
template class MatrixQr<double>;

}  // namespace lsq
