#include "linalg/inverse/null_space.hpp"

#include <Eigen/Eigenvalues>
#include <random>

#include "base/error.hpp"
#include "base/memory_limit.hpp"
#include "linalg/qr/column_pivoting.hpp"

namespace lsq {

using Eigen::Index, Eigen::MatrixXd, Eigen::VectorXd;

namespace {

// Eigenvalues come in ascending order.
using Eigensystem = Eigen::SelfAdjointEigenSolver<MatrixXd>;

Index nullity_of(const Eigensystem& system) { return (system.eigenvalues().array() < kNullEigenvalue).count(); }

// The null vectors among `count` of the weakest directions of the scaled matrix, for which `factor` is nearly right.
MatrixXd weakest_null_vectors(const Cholesky<double>& factor, const BlockMatrix<double>& matrix, const VectorXd& units,
                              Index count) {
  constexpr int kIterations = 3;
  require_memory(3.0 * static_cast<double>(units.size()) * static_cast<double>(count) * sizeof(double),
                 fmt::format("a basis of over {} free directions", count / 4));
  std::mt19937 bits;
  MatrixXd vectors(units.size(), count);
  for (double& entry : vectors.reshaped()) entry = static_cast<double>(bits()) - 0x1p31;
  Buffer<double> scratch;
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    vectors.array().colwise() *= units.array();
    for (Index c = 0; c < count; ++c) factor.solve(vectors.col(c).data(), scratch);
    vectors.array().colwise() *= units.array();
    orthonormalize(vectors);
  }
  const MatrixXd plain = vectors.array().colwise() / units.array();
  MatrixXd products(plain.rows(), count);
  for (Index c = 0; c < count; ++c) matrix.multiply(plain.col(c).data(), products.col(c).data());
  const Eigensystem system(MatrixXd(plain.transpose() * products));
  return vectors * system.eigenvectors().leftCols(nullity_of(system));
}

}  // namespace

void orthonormalize(MatrixXd& columns) {
  for (Index c = 0; c < columns.cols(); ++c) {
    for (int pass = 0; pass < 2; ++pass) {
      const VectorXd along = columns.leftCols(c).transpose() * columns.col(c);
      columns.col(c) -= columns.leftCols(c) * along;
      columns.col(c).stableNormalize();
    }
  }
}

PseudoInverse::PseudoInverse(const Eigen::Ref<const MatrixXd>& matrix) {
  const VectorXd scales =
      matrix.diagonal().unaryExpr([](double square) { return square > 0 ? 1 / std::sqrt(square) : 1; });
  const Eigensystem system(MatrixXd(scales.asDiagonal() * matrix * scales.asDiagonal()));
  const Index nullity = nullity_of(system);
  const Index rank = matrix.rows() - nullity;
  scaled_null = system.eigenvectors().leftCols(nullity);
  null = scales.asDiagonal() * scaled_null;
  orthonormalize(null);
  MatrixXd root = scales.asDiagonal() * system.eigenvectors().rightCols(rank) *
                  system.eigenvalues().tail(rank).cwiseSqrt().cwiseInverse().asDiagonal();
  root -= null * MatrixXd(null.transpose() * root);
  inverse = root * root.transpose();
}

std::vector<uint32_t> factor_with_pins(Cholesky<double>& factor, const BlockMatrix<double>& matrix,
                                       const VectorXd& squares, Threads& threads) {
  constexpr double kLargestShift = 1e-5;
  const auto factor_shifted = [&](const VectorXd& shift) { return factor.factor(matrix, shift.data(), threads); };
  double shift = 0;
  while (!factor_shifted(shift * squares)) {
    shift = std::max(10 * shift, kNullEigenvalue);
    if (shift > kLargestShift) fail(Fault::numeric, "the information matrix is not positive semidefinite");
  }

  const VectorXd units = squares.cwiseSqrt();
  MatrixXd null;
  for (Index count = 8;; count *= 4) {
    null = weakest_null_vectors(factor, matrix, units, std::min(count, units.size())).transpose();
    if (null.rows() < count || count >= units.size()) break;
  }
  if (null.rows() == 0 && shift == 0) return {};

  std::vector<uint32_t> pins =
      pivoting_order({null.data(), null.data() + null.size()}, null.rows(), null.cols(), matrix.isa());
  pins.resize(null.rows());
  VectorXd pinned = VectorXd::Zero(squares.size());
  for (const uint32_t pin : pins) pinned[pin] = squares[pin];
  if (!factor_shifted(pinned)) fail(Fault::numeric, "the information matrix is too ill-conditioned to be inverted");
  return pins;
}

}  // namespace lsq
