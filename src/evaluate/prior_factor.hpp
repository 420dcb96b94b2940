// Evaluates one prior (problem/prior.hpp) in the precision of a solve.
//
// A step δ from x changes Δx = x ⊟ x₀ by C δ, where C is block diagonal. So a linearization has the Jacobian J C, the
// Hessian CᵀH C and the gradient Cᵀ(b + H Δx), in which H = JᵀJ is formed once per prior.
#pragma once

#include <span>

#include "evaluate/dense_factor.hpp"
#include "evaluate/lane_factors.hpp"

namespace lsq {

// The memory of a prior's DenseFactor.
template <class T>
struct LinearizedPrior {
  std::vector<DenseArgument> arguments;
  Buffer<T> chain, residuals, gradient;
  DenseRows<T> hessian;
};

template <class T>
class PriorFactor {
 public:
  PriorFactor(const Problem& problem, size_t index, Isa isa)
      : problem_(problem), index_(index), vectors_(vector_kernels<T>(isa)) {}

  // Follows the problem's prior of this index, if that has changed.
  void load();

  double cost(const State<T>& state);

  // With `first_estimates`, C is the identity. The columns of inactive components are zero.
  DenseFactor<T> linearize(const State<T>& state, std::span<const Tangents<T>> tangents, bool first_estimates,
                           LinearizedPrior<T>& out);

  // The residuals r̂ at `probe`, and Jᵀr̂ for the Jacobian of `linearized`.
  void evaluate_probe(const State<T>& probe, const LinearizedPrior<T>& linearized, T* residuals, T* gradient);

 private:
  const Prior& prior() const { return problem_.priors()[index_]; }
  const T* values_of(const State<T>& state, Member variable) const;
  void find_gradient(const LinearizedPrior<T>& linearized, T* gradient);
  void find_chain_block(Member variable, const T* values, const double* origin, bool identity, T* block);
  void multiply_by_chain(const LinearizedPrior<T>& linearized, const DenseRows<T>& matrix, DenseRows<T>& out) const;

  const Problem& problem_;
  size_t index_;
  VectorKernels<T> vectors_;
  uint64_t serial_ = 0;              // of the prior that is loaded; none has 0
  DenseRows<T> jacobian_, hessian_;  // J and H
  Buffer<T> differences_, values_;   // at the last state: Δx, and r + J Δx or b + H Δx
  DenseRows<T> half_chained_;
  Buffer<T> product_;
  std::vector<double> scratch_;
};

// Δx of one prior. In double precision, since x and x₀ share their leading digits.
template <class T>
void find_prior_differences(const Problem& problem, const Prior& prior, const State<T>& state, T* differences) {
  const double* origin = prior.origin.data();
  double values[kMaxDimension];
  double step[kMaxDimension];
  for (const Member variable : prior.variables) {
    const Manifold& type = problem.type_of(variable);
    std::copy_n(&state.values[variable.set][variable.index * type.size()], type.size(), values);
    type.local_coordinates(values, origin, step);
    differences = std::copy_n(step, type.tangent_size(), differences);
    origin += type.size();
  }
}

// Puts x₀ in the place of the values of the variables that are under a prior.
template <class T>
void write_prior_origins(const Problem& problem, State<T>& state) {
  for (const Prior& prior : problem.priors()) {
    const double* origin = prior.origin.data();
    for (const Member variable : prior.variables) {
      const size_t size = problem.type_of(variable).size();
      std::copy_n(origin, size, &state.values[variable.set][variable.index * size]);
      origin += size;
    }
  }
}

}  // namespace lsq
