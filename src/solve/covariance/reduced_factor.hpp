// The two ways to the triangular factor R of the reduced matrix (solve/covariance/inverse_root.hpp). Both pin its
// columns of zeros, and take a list of further columns of R to pin.
#pragma once

#include "linear/make_model.hpp"
#include "solve/covariance/inverse_root.hpp"

namespace lsq {

// From the normal equations, which the solver's own kernels assemble.
class ReducedCholesky {
 public:
  // Whether those kernels would eliminate as `root` has.
  static bool is_possible(const InverseRoot& root);

  ReducedCholesky(const InverseRoot& root, const SymbolicAnalysis& analysis, const LaneStructure<double>& structure,
                  const LaneJacobian<double>& jacobian, Packs packs, DenseBackend& backend);

  // With `damping` times the squared norms of J's columns on the diagonal. Nothing if the factorization breaks down.
  std::optional<TriangularFactor> factor(std::span<const uint32_t> pins, double damping);

 private:
  const InverseRoot& root_;
  Threads& threads_;
  NormalSystem<double> system_;
  SupernodalCholesky<double> cholesky_;
  std::vector<uint32_t> permutation_;  // the column of the system for each one of R
};

// Roughly, of factor_by_qr().
double reduced_qr_flops(const InverseRoot& root, const EliminationTree& tree);

// By a multifrontal QR. A damping below the rounding of each column keeps R regular.
TriangularFactor factor_by_qr(const InverseRoot& root, const SymbolicSystem& system, std::span<const uint32_t> pins,
                              DenseBackend& backend);

}  // namespace lsq
