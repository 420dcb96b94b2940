// JᵀJ and Jᵀr without elimination. They do not depend on the damping, so they are summed once per linearization.
//
// Factors are evaluated a *chunk* at a time, and turned from lanes into one record each. Threads share a wave of chunks
// for that. Then each thread sums the whole wave into its own band of the matrix, in the factors' order.
#pragma once

#include "evaluate/host_evaluator.hpp"
#include "linear/normal/hessian_kernels.hpp"
#include "linear/normal/normal_equations.hpp"

namespace lsq {

template <class T>
class Hessian final : public NormalEquations<T> {
 public:
  // The objective must have its factors in their natural order.
  Hessian(HostEvaluator<T>& evaluator, const Plan& plan);

  void linearize() override;
  ModelCostChange complete(const Damping<T>& damping, const T* x, T* step) override;
  std::string describe_kernels() const override;

 private:
  struct Pair {
    ArgumentPair arguments;
    PairKernel<T> kernel;
    Buffer<PairTarget> targets;  // per live factor
  };
  struct Chunk {
    size_t set;
    Range slots;
  };

  Pair make_pair(size_t set, size_t first, size_t second) const;
  void evaluate(const Chunk& chunk, T* records, size_t worker);
  void sum(const Chunk& chunk, const T* records, size_t band);

  HostEvaluator<T>& evaluator_;
  LaneKernels<T> lanes_;
  std::vector<std::vector<Pair>> pairs_;  // per factor set
  std::vector<Chunk> chunks_;
  size_t chunk_scalars_ = 0;
  size_t wave_;
  Buffer<T> lines_, records_;  // a chunk per worker; a wave of chunks
};

}  // namespace lsq
