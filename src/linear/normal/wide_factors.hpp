// Adds JᵀJ and Jᵀr of factors with long rows to the normal equations, by products on the dense back end. That pays
// where many rows have the same variables: within one large factor, or across all factors of a set, as in a fit.
#pragma once

#include "evaluate/lane_layout.hpp"
#include "linalg/dense/dense_algebra.hpp"
#include "linear/normal/assembler.hpp"

namespace lsq {

template <class T>
class WideFactors {
 public:
  // The factors must be in their natural order.
  WideFactors(const LaneStructure<T>& structure, const Elimination& elimination, DenseBackend& dense)
      : structure_(structure), elimination_(elimination), dense_(dense) {}

  // Whether add() is the way for this set. Any other goes factor by factor.
  bool takes(const LaneJacobian<T>& jacobian, size_t set) const;

  // The diagonal blocks must be symmetric so far.
  void add(const LaneJacobian<T>& jacobian, size_t set, NormalSystem<T>& system);

 private:
  // Some rows of J, for one variable.
  struct Part {
    uint32_t block;
    ConstView<T> transposed;
  };

  size_t width_of(size_t set) const;
  uint32_t block_of(const LaneLayout<T>& layout, size_t argument, size_t position) const;
  void add_blocks(const FactorBlocks<T>& blocks, size_t set, NormalSystem<T>& system);
  void add_panels(const LaneJacobian<T>& jacobian, size_t set, NormalSystem<T>& system);
  void add_parts(const T* residuals, NormalSystem<T>& system);
  void mirror_diagonal_blocks(NormalSystem<T>& system);

  const LaneStructure<T>& structure_;
  const Elimination& elimination_;
  DenseBackend& dense_;
  std::optional<DenseAlgebra<T>> algebra_;
  std::vector<Part> parts_;
  DenseMatrix<T> panel_;
  std::vector<Buffer<T>> lines_;  // per worker
};

}  // namespace lsq
