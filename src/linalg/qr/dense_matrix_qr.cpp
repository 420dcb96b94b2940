#include "linalg/qr/dense_matrix_qr.hpp"

#include <numeric>

#include "linalg/power_iteration.hpp"

namespace lsq {
namespace {

template <class T>
double scale_of_column(const VectorKernels<T>& vectors, const T* column, size_t length) {
  const double square = vectors.dot(column, column, length);
  if (square > std::numeric_limits<T>::min() / std::numeric_limits<T>::epsilon() && std::isfinite(square))
    return column_scale(square, 1);
  const double rescue = std::is_same_v<T, float> ? 1 : square > 1 ? 1 / kNormRescue : kNormRescue;
  double rescued = 0;
  for (size_t i = 0; i < length; ++i) rescued += std::pow(column[i] * rescue, 2);
  return column_scale(rescued, rescue);
}

}  // namespace

template <class T>
DenseMatrixQr<T>::DenseMatrixQr(DenseMatrix<T> matrix, DenseBackend& backend)
    : rows_(matrix.rows()),
      columns_(matrix.columns()),
      backend_(backend),
      algebra_(backend, DenseWork::factorization, HouseholderQr<T>::flops(rows_, columns_)),
      scales_(columns_) {
  const auto width = static_cast<double>(std::min(rows_, columns_));
  this->facts_ = {.structure = "dense",
                  .flops = HouseholderQr<T>::flops(rows_, columns_),
                  .nonzeros = width * (static_cast<double>(columns_) - (width - 1) / 2),
                  .rank = std::min(rows_, columns_)};
  for (size_t j = 0; j < columns_; ++j) scales_[j] = scale_of_column(algebra_.vectors(), matrix.view().at(0, j), rows_);
  unfactored_ = std::move(matrix);
  if (rows_ < columns_ && factor_transpose()) return;
  factor(std::move(unfactored_), rank_tolerance<T>(rows_, columns_));
}

template <class T>
double DenseMatrixQr<T>::least_singular_value(ConstView<T> triangle) {
  constexpr int kIterations = 2;
  const VectorKernels<T>& vectors = algebra_.vectors();
  const size_t size = triangle.rows;
  const auto divide_by_gram = [&](T* x) {
    for (size_t j = 0; j < size; ++j)
      x[j] = static_cast<T>((x[j] - vectors.dot(triangle.at(0, j), x, j)) / triangle(j, j));
    for (size_t j = size; j-- > 0;) {
      x[j] /= triangle(j, j);
      vectors.combine(-x[j], triangle.at(0, j), 1, x, j);
    }
  };
  return 1 / std::sqrt(power_iteration<T>(size, kIterations, divide_by_gram).value);
}

// No pivot is below the least singular value. The margin is for the error of its estimate.
template <class T>
bool DenseMatrixQr<T>::is_rank_in_doubt(ConstView<T> triangle, double norm) {
  constexpr double kMargin = 8;
  return !(least_singular_value(triangle) > kMargin * rank_tolerance<T>(rows_, columns_) * norm);
}

// Returns whether the rank is full. Scaling the columns could only raise the least singular value beside the largest
// column, so the verdict holds for the scaled matrix too.
template <class T>
bool DenseMatrixQr<T>::factor_transpose() {
  constexpr double kSafeScale = 1e9;  // within which the estimate neither overflows nor underflows
  const double norm = std::ranges::max(scales_);
  if (norm > kSafeScale || norm < 1 / kSafeScale) return false;
  auto stage = std::make_unique<Stage>(DenseMatrix<T>(columns_, rows_), algebra_);
  const MatrixView<T> transposed = stage->matrix.view();
  algebra_.copy(unfactored_.view().transposed(), transposed);
  stage->qr.factor(transposed);
  if (is_rank_in_doubt(transposed.row_range(0, rows_), norm)) return false;
  transpose_ = std::move(stage);
  return true;
}

template <class T>
void DenseMatrixQr<T>::factor(DenseMatrix<T> matrix, double tolerance) {
  plain_ = std::make_unique<Stage>(std::move(matrix), algebra_);
  const MatrixView<T> a = plain_->matrix.view();
  for (size_t j = 0; j < columns_; ++j) {
    // In two halves, each of which is in the range of T.
    const int exponent = -std::ilogb(scales_[j]);
    for (const int part : {exponent / 2, exponent - exponent / 2}) {
      if (part != 0) algebra_.vectors().combine(0, a.at(0, j), std::ldexp(T{1}, part), a.at(0, j), rows_);
    }
  }
  plain_->qr.factor(a);
  permutation_.resize(columns_);
  std::iota(permutation_.begin(), permutation_.end(), 0);
  if (a.empty()) return;
  if (rows_ < columns_ || is_rank_in_doubt(a.row_range(0, columns_), 1)) pivot(tolerance);
}

// Makes the QR of a wide matrix of full rank. If that fails, it can be tried again.
template <class T>
void DenseMatrixQr<T>::complete() {
  if (!transpose_ || pivoted_ || (plain_ && rows_ == 0)) return;
  DenseMatrix<T> copy(rows_, columns_);
  algebra_.copy(unfactored_.view(), copy.view());
  factor(std::move(copy), 0);
  unfactored_ = {};
}

// Starts the QR of R₁ P′ with its leading columns.
template <class T>
std::unique_ptr<typename DenseMatrixQr<T>::Stage> DenseMatrixQr<T>::factor_in_order(size_t leading) {
  const size_t height = std::min(rows_, columns_);
  auto stage = std::make_unique<Stage>(DenseMatrix<T>(height, columns_), algebra_);
  const MatrixView<T> permuted = stage->matrix.view();
  for (size_t j = 0; j < columns_; ++j) {
    const size_t length = std::min<size_t>(permutation_[j] + 1, height);
    std::copy_n(plain_->matrix.view().at(0, permutation_[j]), length, permuted.at(0, j));
    std::fill_n(permuted.at(0, j) + length, height - length, T{0});
  }
  stage->qr.factor(permuted, leading);
  return stage;
}

// Pivoting is several times slower than a blocked QR, and columns that are far from dependent do not need it. So those
// with a large pivot in R₁ go first. That is sound while they magnify the rounding in the others to less than the
// tolerance.
template <class T>
void DenseMatrixQr<T>::pivot(double tolerance) {
  constexpr double kLargePivot = 0.1;
  constexpr double kRounding = 8 * std::numeric_limits<T>::epsilon();
  constexpr size_t kBlock = HouseholderQr<T>::kBlock;
  const size_t height = std::min(rows_, columns_);
  const ConstView<T> first_r = plain_->matrix.view();
  const auto is_large = [&](size_t j) { return j < height && std::abs(first_r(j, j)) >= kLargePivot; };
  const auto doubtful = std::stable_partition(permutation_.begin(), permutation_.end(), is_large);
  size_t leading = std::min(static_cast<size_t>(doubtful - permutation_.begin()), height - 1) / kBlock * kBlock;
  std::unique_ptr<Stage> stage = factor_in_order(leading);
  const double least = least_singular_value(stage->matrix.view().block(0, 0, leading, leading));
  if (leading > 0 && !(least * rank_tolerance<T>(rows_, columns_) > kRounding)) {
    leading = 0;
    stage = factor_in_order(leading);
  }

  DenseAlgebra<T> pivoting(backend_, DenseWork::pivoting,
                           HouseholderQr<T>::flops(height - leading, columns_ - leading));
  std::vector<uint32_t> order = stage->qr.finish_with_pivoting(pivoting.routines(), static_cast<T>(tolerance));
  for (uint32_t& column : order) column = permutation_[leading + column];
  std::ranges::copy(order, permutation_.begin() + static_cast<ptrdiff_t>(leading));
  const ConstView<T> r = stage->matrix.view();
  size_t rank = leading;
  while (rank < height && std::abs(r(rank, rank)) > tolerance) ++rank;
  this->facts_.rank = rank;
  pivoted_ = std::move(stage);
}

template <class T>
std::vector<uint32_t> DenseMatrixQr<T>::row_permutation() {
  std::vector<uint32_t> identity(rows_);
  std::iota(identity.begin(), identity.end(), 0);
  return identity;
}

template <class T>
std::vector<uint32_t> DenseMatrixQr<T>::column_permutation() {
  complete();
  return permutation_;
}

template <class T>
CompressedRows<T> DenseMatrixQr<T>::r() {
  complete();
  const ConstView<T> stored = stored_r();
  CompressedRows<T> r{columns_};
  for (size_t row = 0; row < stored.rows; ++row) {
    for (size_t column = row; column < columns_; ++column) {
      if (stored(row, column) == 0) continue;
      r.indices.items.push_back(static_cast<uint32_t>(column));
      r.values.push_back(static_cast<T>(stored(row, column) * scales_[permutation_[column]]));
    }
    r.indices.close();
  }
  return r;
}

template <class T>
void DenseMatrixQr<T>::apply_q(bool transpose, MatrixView<T> b) {
  complete();
  if (transpose) plain_->qr.apply(true, b);
  if (pivoted_) pivoted_->qr.apply(transpose, b.row_range(0, pivoted_->matrix.rows()));
  if (!transpose) plain_->qr.apply(false, b);
}

// In the caller's units, which the shortest solution depends on. Householder QR keeps light rows accurate if the heavy
// ones come first.
template <class T>
void DenseMatrixQr<T>::factor_r_transposed() {
  const ConstView<T> r = stored_r();
  by_scale_.resize(columns_);
  std::iota(by_scale_.begin(), by_scale_.end(), 0);
  std::ranges::stable_sort(by_scale_, std::greater(), [&](uint32_t column) { return scales_[permutation_[column]]; });
  DenseMatrix<T> sorted;
  const MatrixView<T> unscaled = sorted.reshape_to_zeros(r.rows, columns_);
  for (size_t j = 0; j < columns_; ++j) {
    const size_t column = by_scale_[j];
    const double scale = scales_[permutation_[column]];
    for (size_t row = 0; row < std::min(column + 1, r.rows); ++row)
      unscaled(row, j) = static_cast<T>(r(row, column) * scale);
  }
  auto stage = std::make_unique<Stage>(DenseMatrix<T>(columns_, r.rows), algebra_);
  algebra_.copy(unscaled.transposed(), stage->matrix.view());
  stage->qr.factor(stage->matrix.view());
  r_transposed_ = std::move(stage);
}

// With M = Q R, the shortest X with Mᵀ X = C is Q [R⁻ᵀ C; 0].
template <class T>
void DenseMatrixQr<T>::solve_transposed(Stage& stage, ConstView<T> c, MatrixView<T> x) {
  const MatrixView<T> top = x.row_range(0, c.rows);
  algebra_.copy(c, top);
  x.from(c.rows, 0).fill(0);
  algebra_.solve(Triangle::lower, stage.matrix.view().row_range(0, c.rows).transposed(), top);
  stage.qr.apply(false, x);
}

template <class T>
void DenseMatrixQr<T>::solve(MatrixView<T> b, MatrixView<T> x) {
  if (transpose_) return solve_transposed(*transpose_, b, x);
  const size_t rank = this->facts_.rank;
  apply_q(true, b);
  const MatrixView<T> top = b.row_range(0, rank);
  if (rank == columns_) {
    algebra_.solve(Triangle::upper, stored_r(), top);
    for (size_t k = 0; k < b.columns; ++k) {
      for (size_t j = 0; j < columns_; ++j)
        x(permutation_[j], k) = static_cast<T>(top(j, k) / scales_[permutation_[j]]);
    }
    return;
  }
  if (!r_transposed_) factor_r_transposed();
  DenseMatrix<T> sorted(columns_, b.columns);
  const MatrixView<T> shortest = sorted.view();
  solve_transposed(*r_transposed_, top, shortest);
  for (size_t k = 0; k < b.columns; ++k) {
    for (size_t j = 0; j < columns_; ++j) x(permutation_[by_scale_[j]], k) = shortest(j, k);
  }
}

template class DenseMatrixQr<float>;
template class DenseMatrixQr<double>;

}  // namespace lsq
