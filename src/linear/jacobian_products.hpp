// Products with J that need no matrix: each is one pass over the factors, summed in double and in the order of the
// lanes. Vectors are laid out by Problem::tangent_offsets().
#pragma once

#include "evaluate/lane_jacobian.hpp"
#include "evaluate/lane_layout.hpp"

namespace lsq {

// For one slot and argument, whose [J | r] is in `rows`: adds the squares of the derivatives to the sums of their
// variables' columns, which count within the argument's set.
template <class T>
void add_column_squares(const LaneLayout<T>& layout, size_t slot, size_t argument, const T* rows, double* sums);

// J v for some slots, as a line per slot and row. `rows` has their [J | r].
template <class T>
class RowMultiplier {
 public:
  // The result lasts until the next call.
  const T* multiply(const LaneStructure<T>& structure, const Chunk& chunk, const T* rows, const T* v);

  // The same numbers from blocks, one factor after another.
  const T* multiply(const LaneStructure<T>& structure, const Chunk& chunk, const FactorBlocks<T>& blocks, const T* v);

 private:
  Buffer<T> gathered_, product_;
};

// JᵀJ v for a dense factor, by its own columns.
template <class T>
class DenseMultiplier {
 public:
  explicit DenseMultiplier(Isa isa) : vectors_(vector_kernels<T>(isa)) {}

  // The result lasts until the next call.
  const T* multiply(const DenseFactor<T>& factor, const T* v);

 private:
  VectorKernels<T> vectors_;
  Buffer<T> gathered_, product_;
};

template <class T>
class JacobianProducts {
 public:
  explicit JacobianProducts(const LaneStructure<T>& structure) : structure_(structure), dense_(structure.isa()) {}

  void gradient(const LaneJacobian<T>& jacobian, T* gradient);
  void column_norms(const LaneJacobian<T>& jacobian, T* norms);
  double squared_norm_of_product(const LaneJacobian<T>& jacobian, const T* v);

 private:
  struct Workspace {
    Buffer<T> rows;
    RowMultiplier<T> multiplier;
  };

  const T* read(const LaneJacobian<T>& jacobian, const Chunk& chunk, size_t worker);
  template <bool Squares>
  void sum_columns(const LaneJacobian<T>& jacobian);

  const LaneStructure<T>& structure_;
  DenseMultiplier<T> dense_;
  std::vector<Workspace> workspaces_;  // per worker
  Buffer<double> sums_;                // per column or per chunk
};

}  // namespace lsq
