// Selected inversion: the entries of Σ = A⁻¹ in the pattern of A's Cholesky factor, which include all those of A
// (Takahashi, Fagan and Chen, 1973). Cut what is left of L at a supernode, whose square is L₁ and other rows L₂:
//
//     Σ L = L⁻ᵀ          [ Σ₁₁  Σ₂₁ᵀ ] [ L₁  0 ]   [ L₁⁻ᵀ  · ]
//                        [ Σ₂₁  Σ₂₂  ] [ L₂  · ] = [ 0     · ]
//
// With M = L₂ L₁⁻¹, the first block column gives
//
//     Σ₂₁ = −Σ₂₂ M          Σ₁₁ = L₁⁻ᵀ L₁⁻¹ − Mᵀ Σ₂₁
//
// Only the rows that the supernode stores take part, since M is zero in the others. Fill-in makes those rows a clique
// of L, so all of Σ₂₂ that is needed lies in later supernodes. The supernodes are therefore taken from the last.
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
  Eigen::MatrixXd invert_supernode(const Supernode<double>& factor, std::span<const uint32_t> rows) const;
  Eigen::MatrixXd gather(std::span<const uint32_t> rows) const;

  const Lists<>& rows_;
  const EliminationTree& tree_;
  std::vector<uint32_t> supernode_of_;    // per column of the factor
  std::vector<Eigen::MatrixXd> entries_;  // per supernode, in its shape
};

}  // namespace lsq
