// The covariance Σ = (JᵀJ)⁺ of a problem at its values, in double precision. It is a copy, and does not need the
// problem.
//
// With the eliminated form of information.hpp and a generalized inverse G of S, one of JᵀJ is
//
//     G̃ = A G Aᵀ + diag(0, V⁺)          A = [ I ; −V⁺ B ]
//
// and with an orthonormal basis N of the null space, Σ = (I − N Nᵀ) G̃ (I − N Nᵀ). What one variable is free to do on
// its own is projected out within its block, so that N has only the few freedoms that variables share: the gauge.
#pragma once

#include <memory>

#include "problem/problem.hpp"
#include "solve/options.hpp"

namespace lsq {

class Covariance {
 public:
  // Of one component. The numbers are those of include/lsqkit/covariance.h.
  enum class Status : int32_t { determined, in_gauge, undetermined };

  static std::unique_ptr<Covariance> make(const Problem& problem, const Options& options);
  virtual ~Covariance() = default;

  // Each checks the id.
  virtual const Places& places(int64_t set) const = 0;
  virtual size_t tangent_size(int64_t set) const = 0;

  // Row by row. The variance of an undetermined component is infinite.
  virtual void write_block(Member row, Member column, double* out) = 0;
  virtual void write_status(Member variable, Status* out) const = 0;

  virtual size_t gauge_freedoms() const = 0;
};

}  // namespace lsq
