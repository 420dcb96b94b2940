#include "linalg/inverse/null_space.hpp"

#include <numeric>

#include "linalg/dense/reflector.hpp"

namespace lsq {

NullSpaceQr::NullSpaceQr(DenseBackend& backend) : backend_(backend), algebra_(backend, DenseWork::pivoting, 0) {}

void NullSpaceQr::factor(const double* noise) {
  constexpr double kLargeFlops = 1e7;  // from which on the back end is asked again
  const MatrixView<double> a = matrix_.view();
  noise_.assign(noise, noise + a.columns);
  order_.resize(a.columns);
  taus_.resize(std::min(a.rows, a.columns));
  for (size_t j = 0; j < a.columns; ++j) {
    order_[j] = static_cast<uint32_t>(j);
    if (noise[j] > 0) algebra_.vectors().combine(0, a.at(0, j), 1 / noise[j], a.at(0, j), a.rows);
  }
  const double flops = HouseholderQr<double>::flops(a.rows, a.columns);
  if (flops > kLargeFlops) {
    DenseAlgebra<double>(backend_, DenseWork::pivoting, flops).routines().factor_pivoted_qr(a, 0, order_, taus_.data());
  } else if (!a.empty()) {
    algebra_.routines().factor_pivoted_qr(a, 0, order_, taus_.data());
  }
  rank_ = 0;
  while (rank_ < taus_.size() && std::abs(a(rank_, rank_)) > 1) ++rank_;
}

double NullSpaceQr::least_pivot() const {
  return rank_ == 0 ? std::numeric_limits<double>::infinity() : std::abs(matrix_.view()(rank_ - 1, rank_ - 1));
}

double NullSpaceQr::dropped_pivot() const {
  const auto nonzero_columns =
      static_cast<size_t>(std::ranges::count_if(noise_, [](double noise) { return noise > 0; }));
  return rank_ < std::min(taus_.size(), nonzero_columns) ? std::abs(matrix_.view()(rank_, rank_)) : -1;
}

// With the leading triangle of this size.
void NullSpaceQr::back_substitute(double* x, size_t size) const {
  const ConstView<double> r = matrix_.view();
  for (size_t j = size; j-- > 0;) {
    x[j] /= r(j, j);
    for (size_t i = 0; i < j; ++i) x[i] -= r(i, j) * x[j];
  }
}

void NullSpaceQr::write_range(MatrixView<double> q, MatrixView<double> w) const {
  const ConstView<double> a = matrix_.view();
  assert(q.rows == a.rows && w.rows == a.columns && q.columns == rank_ && w.columns == rank_ && q.row_stride == 1);
  q.fill(0);
  w.fill(0);
  for (size_t k = 0; k < rank_; ++k) {
    q(k, k) = 1;
    for (size_t j = k + 1; j-- > 0;) apply_reflector(algebra_.vectors(), a.at(j, j), taus_[j], a.rows - j, q.at(j, k));
    solution_.assign(k + 1, 0);
    solution_[k] = 1;
    back_substitute(solution_.data(), k + 1);
    for (size_t j = 0; j <= k; ++j) w(order_[j], k) = solution_[j] / noise_[order_[j]];
  }
}

// Errors in A of a tenth of the noise turn a null vector by a tenth of one over the least pivot.
Vectors NullSpaceQr::null_basis(Entries entries) const {
  constexpr double kLeastShare = 1e-10;
  constexpr double kCertainShare = 1e-3;
  const double doubtful_share =
      entries == Entries::all ? 0 : std::clamp(0.1 / least_pivot(), kLeastShare, kCertainShare);
  const ConstView<double> r = matrix_.view();
  std::vector<size_t> dependent;
  for (size_t j = rank_; j < r.columns; ++j) {
    if (noise_[order_[j]] > 0) dependent.push_back(j);
  }
  Vectors basis(r.columns, dependent.size());
  for (size_t k = 0; k < dependent.size(); ++k) {
    const uint32_t column = order_[dependent[k]];
    solution_.assign(r.at(0, dependent[k]), r.at(0, dependent[k]) + rank_);
    back_substitute(solution_.data(), rank_);
    basis.view()(column, k) = 1 / noise_[column];
    for (size_t j = 0; j < rank_; ++j) {
      if (std::abs(solution_[j]) > doubtful_share) basis.view()(order_[j], k) = -solution_[j] / noise_[order_[j]];
    }
  }
  return basis;
}

// By Gram-Schmidt, twice. The product of the shares that are left of the columns bounds the least singular value.
bool orthonormalize_independent(MatrixView<double> a, const double* noise, MatrixView<double> w) {
  constexpr double kClearPivot = 1e3;  // in units of the noise
  constexpr size_t kMostColumns = 16;
  if (a.columns > kMostColumns) return false;
  const auto dot = [&](const double* x, const double* y) { return std::inner_product(x, x + a.rows, y, 0.0); };
  double volume = 1;
  double most_noise = 0;
  for (size_t j = 0; j < a.columns; ++j) {
    double* x = a.at(0, j);
    const double given_norm = std::sqrt(dot(x, x));
    for (size_t i = 0; i < w.rows; ++i) w(i, j) = i == j ? 1 : 0;
    for (size_t step = 0; step < 2 * j; ++step) {
      const size_t k = step < j ? step : step - j;
      const double* earlier = a.at(0, k);
      const double along = dot(earlier, x);
      for (size_t i = 0; i < a.rows; ++i) x[i] -= along * earlier[i];
      for (size_t i = 0; i <= k; ++i) w(i, j) -= along * w(i, k);
    }
    const double norm = j == 0 ? given_norm : std::sqrt(dot(x, x));
    volume *= norm / given_norm;
    most_noise = std::max(most_noise, noise[j] / given_norm);
    if (!(volume > kClearPivot * most_noise)) return false;
    const double scale = 1 / norm;
    for (size_t i = 0; i < a.rows; ++i) x[i] *= scale;
    for (size_t i = 0; i <= j; ++i) w(i, j) *= scale;
  }
  return true;
}

std::vector<uint32_t> choose_pins(ConstView<double> basis, std::span<const double> weights, NullSpaceQr& qr) {
  Vectors orthonormal(basis);
  orthonormal.scale_rows(weights);
  orthonormal.orthonormalize(qr.vectors());
  const MatrixView<double> transposed = qr.reset(basis.columns, basis.rows);
  for (size_t i = 0; i < basis.rows; ++i) std::copy_n(orthonormal.view().at(i, 0), basis.columns, transposed.at(0, i));
  qr.factor(std::vector<double>(basis.rows, 1).data());
  return {qr.order().begin(), qr.order().begin() + static_cast<ptrdiff_t>(basis.columns)};
}

}  // namespace lsq
