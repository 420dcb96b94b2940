// The normal equations that Schur elimination leaves, folded together from the shares of a Reducer. Where the plan has
// them implicit, only the diagonal blocks are formed, and each product is another pass over the factors.
// The ranks of a distributed problem sum what they have formed, and each product.
#pragma once

#include "step/normal/normal_equations.hpp"
#include "step/schur/reducer.hpp"

namespace lsq {

template <class T>
class ReducedSystem final : public NormalEquations<T> {
 public:
  // The objective must have the lane orders of `packs`.
  ReducedSystem(Objective<T>& objective, const Plan& plan, Packs packs);

  void rearrange(Packs& packs) override { reducer_.rearrange(packs); }
  void damp(const Damping<T>& damping) override;
  void multiply(const Damping<T>& damping, const T* x, T* y, T* step) override;
  Prediction complete(const Damping<T>& damping, const T* x, T* step) override;
  void solve_eliminated(const Damping<T>& damping, T* step) override { reducer_.solve_eliminated(damping, step); }
  std::string describe_kernels() const override { return reducer_.describe_kernels(); }

 private:
  using Shares = std::span<const typename Reducer<T>::Share>;

  template <class Body>
  void for_each_block(Shares shares, const Body& body);
  Ranks& ranks() const { return objective_.problem().ranks(); }
  void fold(const SummedBlock& block, const T* entries);

  Objective<T>& objective_;
  bool implicit_;
  Reducer<T> reducer_;
};

}  // namespace lsq
