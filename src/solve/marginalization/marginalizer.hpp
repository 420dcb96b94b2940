// Replaces some variables, with their factors and priors, by a new prior (problem/prior.hpp) on the variables that they
// met.
//
//     landmarks  leaving    staying                        leaving    staying
//     [ E₁     |  × × ×  |  × × ×  | r ]                  [ × × ×  |  × × ×  | × ]
//     [    E₂  |  × × ×  |  × × ×  | r ]     nullspace    [   × ×  |  × × ×  | × ]
//     [        |  other factors    | r ]    and then QR   [        |  J J J  | r ]
//     [        |  absorbed priors  | r ]   ----------->   [        |      J  | r ]   as many rows as the rank
//
// The Hessian form takes the same two steps on the normal equations. Derivatives are taken at the first estimates.
#pragma once

#include <memory>

#include "problem/problem.hpp"
#include "solve/options.hpp"

namespace lsq {

// It keeps its memory from one call to the next.
class Marginalizer {
 public:
  explicit Marginalizer(Problem& problem);
  ~Marginalizer();

  // If this throws, the problem is unchanged.
  void marginalize(std::span<const Member> variables, const Options& options);

  // Frees that memory, and its kernels.
  void forget();

  class Implementation;

 private:
  Problem& problem_;
  std::unique_ptr<Implementation> implementation_;
};

// Sets the constant of a prior in Hessian form, which makes its least cost zero.
void complete_hessian_prior(Prior& prior);

}  // namespace lsq
