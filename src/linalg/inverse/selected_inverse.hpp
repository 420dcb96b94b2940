// The entries of Σ = A⁻¹ at which the Cholesky factor of A has entries, which include all those of A (Takahashi, Fagan
// and Chen, 1973). For a supernode with the square L₁ above L₂, and M = L₂ L₁⁻¹:
//
//     Σ₂₁ = −Σ₂₂ M          Σ₁₁ = L₁⁻ᵀ L₁⁻¹ − Mᵀ Σ₂₁
//
// All of Σ₂₂ lies in later supernodes, so they are taken from the last.
#pragma once

#include <Eigen/Core>

#include "linalg/cholesky/supernodal.hpp"

namespace lsq {

class SelectedInverse {
 public:
  // Both must outlive it.
  SelectedInverse(const SupernodalCholesky<double>& factor, const EliminationTree& tree);

  // Writes the block of Σ for two blocks of A. False if it is not among those selected.
  bool read(size_t row, size_t column, Eigen::Ref<Eigen::MatrixXd> out) const;

 private:
  Eigen::MatrixXd gather(std::span<const uint32_t> rows) const;

  const Lists<>& rows_;
  const EliminationTree& tree_;
  std::vector<uint32_t> supernodes_;      // per column of the factor
  std::vector<Eigen::MatrixXd> entries_;  // per supernode, in its shape
};

}  // namespace lsq
