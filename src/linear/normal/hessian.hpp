// Assembles JᵀJ and Jᵀr without elimination. They do not depend on the damping, so that happens once per linearization.
//
// Factors are evaluated a chunk at a time, and turned from lanes into one record each. Threads share a *wave* of chunks
// for that. Then each thread sums the whole wave into its own band of the matrix. The bands depend on the number of
// threads, but each block is summed in the factors' order, so the bits do not.
#pragma once

#include "linear/jacobian_products.hpp"
#include "linear/normal/assembler.hpp"
#include "linear/normal/hessian_kernels.hpp"
#include "linear/normal/wide_factors.hpp"

namespace lsq {

template <class T>
class Hessian final : public Assembler<T> {
 public:
  // The factors must be in their natural order.
  Hessian(const LaneStructure<T>& structure, const SymbolicSystem& symbolic, DenseBackend& dense);

  void follow_members(Packs& /*packs*/) override { arrange(); }
  bool depends_on_damping() const override { return false; }
  void assemble(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping, NormalSystem<T>& system) override;
  void assemble_gradient(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping, T* gradient) override;
  void multiply(const LaneJacobian<T>& /*jacobian*/, const LaneDamping<T>& /*damping*/, const NormalSystem<T>& system,
                const T* x, T* y, T* /*scratch*/) override {
    system.matrix.multiply(x, y);
  }
  ModelCostChange back_substitute(const LaneJacobian<T>& jacobian, const LaneDamping<T>& damping,
                                  const NormalSystem<T>& system, const T* x, T* step) override;
  Eliminator* eliminator() override { return nullptr; }
  std::string describe_kernels() const override;

 private:
  // The products of two arguments of a factor set, or of one with itself.
  struct Pair {
    size_t first, second;
    ArgumentPair shape;
    PairKernel<T> kernel;
    Buffer<PairTarget> targets;  // per live factor: the scatter map
  };

  Pair make_pair(size_t set, size_t first, size_t second) const;
  void find_targets(size_t set, Pair& pair) const;
  void arrange();
  void cut_into_chunks(const LaneJacobian<T>& jacobian);
  void evaluate(const LaneJacobian<T>& jacobian, const Chunk& chunk, T* records, size_t worker);
  void sum(const Chunk& chunk, const T* records, size_t band, NormalSystem<T>& system) const;

  const LaneStructure<T>& structure_;
  const Columns& columns_;
  const BlockPattern& pattern_;
  LaneKernels<T> lanes_;
  std::vector<std::vector<Pair>> pairs_;  // per factor set
  std::vector<Chunk> chunks_;
  size_t chunk_size_ = 0;      // in numbers, of the largest
  size_t wave_ = 1;            // in chunks
  Buffer<T> lines_, records_;  // a chunk per worker; a wave of chunks
  WideFactors<T> wide_;
  JacobianProducts<T> products_;
  Buffer<T> full_gradient_;
};

}  // namespace lsq
