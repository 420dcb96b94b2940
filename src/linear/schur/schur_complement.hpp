// The normal equations that Schur elimination leaves, folded together from the shares of a SchurEliminator. Where the
// plan has them implicit, only the diagonal blocks are formed, and each product is another pass over the factors. The
// ranks of a distributed problem sum what they have formed, and each product.
#pragma once

#include "linear/normal/normal_equations.hpp"
#include "linear/schur/eliminator.hpp"

namespace lsq {

template <class T>
class SchurComplement final : public NormalEquations<T> {
 public:
  // The objective must have the lane orders of `packs`.
  SchurComplement(HostEvaluator<T>& evaluator, const Plan& plan, Packs packs);

  void rearrange(Packs& packs) override { eliminator_.rearrange(packs); }
  void damp(const Damping<T>& damping) override;
  void multiply(const Damping<T>& damping, const T* x, T* y, T* step) override;
  ModelCostChange complete(const Damping<T>& damping, const T* x, T* step) override;
  void solve_eliminated(const Damping<T>& damping, T* step) override { eliminator_.solve_eliminated(damping, step); }
  std::string describe_kernels() const override { return eliminator_.describe_kernels(); }

 private:
  using Shares = std::span<const typename SchurEliminator<T>::Share>;

  template <class Body>
  void for_each_block(Shares shares, const Body& body);
  Ranks& ranks() const { return evaluator_.problem().ranks(); }
  void fold(const SummedBlock& block, const T* entries);

  HostEvaluator<T>& evaluator_;
  bool implicit_;
  SchurEliminator<T> eliminator_;
};

}  // namespace lsq
