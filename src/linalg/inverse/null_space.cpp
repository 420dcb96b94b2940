#include "linalg/inverse/null_space.hpp"

#include <Eigen/Eigenvalues>
#include <cassert>
#include <random>

#include "base/error.hpp"
#include "base/memory_limit.hpp"
#include "linalg/qr/column_pivoting.hpp"

namespace lsq {

using Eigen::Index, Eigen::MatrixXd, Eigen::VectorXd;

namespace {

// The search for null vectors starts with room for the 7 gauge freedoms of a similarity, and one more that shows
// whether those are all. It grows until some of its directions are not null.
constexpr Index kFirstSearchWidth = 8;
constexpr Index kSearchGrowth = 4;

// Eigenvalues come in ascending order.
using Eigensystem = Eigen::SelfAdjointEigenSolver<MatrixXd>;

Index nullity_of(const Eigensystem& system) { return (system.eigenvalues().array() < kNullEigenvalue).count(); }

// The null vectors among `count` of the weakest directions of the scaled matrix, for which `factor` is nearly right.
// Subspace inverse iteration finds the directions, and a Rayleigh-Ritz step tells which are null.
MatrixXd weakest_null_vectors(const Cholesky<double>& factor, const BlockMatrix<double>& matrix, const VectorXd& units,
                              Index count) {
  constexpr int kIterations = 3;
  require_memory(3.0 * static_cast<double>(units.size()) * static_cast<double>(count) * sizeof(double),
                 fmt::format("a basis of over {} free directions", count / kSearchGrowth));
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
  constexpr double kLargestDamping = 1e-5;  // relative to the diagonal; a need for more is not due to rounding
  constexpr double kDampingGrowth = 10;
  assert(static_cast<size_t>(squares.size()) == matrix.pattern().rows().dimension());
  const auto factor_damped = [&](const VectorXd& damping) { return factor.factor(matrix, damping.data(), threads); };
  double damping = 0;
  while (!factor_damped(damping * squares)) {
    damping = std::max(kDampingGrowth * damping, kNullEigenvalue);
    if (damping > kLargestDamping) fail(Fault::numeric, "the information matrix is not positive semidefinite");
  }

  const VectorXd units = squares.cwiseSqrt();
  MatrixXd null;
  for (Index count = kFirstSearchWidth;; count *= kSearchGrowth) {
    null = weakest_null_vectors(factor, matrix, units, std::min(count, units.size())).transpose();
    if (null.rows() < count || count >= units.size()) break;
  }
  if (null.rows() == 0 && damping == 0) return {};

  // Column pivoting picks the coordinates in which the null vectors are the most independent.
  std::vector<uint32_t> pins =
      pivoting_order({null.data(), null.data() + null.size()}, null.rows(), null.cols(), matrix.isa());
  pins.resize(null.rows());
  VectorXd pinned = VectorXd::Zero(squares.size());
  for (const uint32_t pin : pins) pinned[pin] = squares[pin];
  if (!factor_damped(pinned)) fail(Fault::numeric, "the information matrix is too ill-conditioned to be inverted");
  return pins;
}

}  // namespace lsq
