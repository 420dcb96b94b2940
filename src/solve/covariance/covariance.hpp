// The covariance Σ = (JᵀJ)⁺ of a problem at its values, in double precision. It is a copy, and does not need the
// problem.
//
// With the root Z and the gauge N of solve/covariance/decomposition.hpp, and G = Z Zᵀ,
//
//     Σ = (I − N Nᵀ) G (I − N Nᵀ) = G − M Nᵀ − N Mᵀ          M = G N − ½ N NᵀG N
//
// A block of G comes from the selected inverse, or else from a solve with R. Where the terms with M would cancel too
// many of its digits, the block is UᵀU with U = Zᵀ(I − N Nᵀ) E instead, which takes a pass over all of J.
#pragma once

#include "solve/covariance/diagnosis.hpp"

namespace lsq {

class Covariance {
 public:
  Covariance(const Problem& problem, const Options& options);

  // Each checks the id.
  const Places& places(int64_t set) const { return checked_set(set).places; }
  size_t tangent_size(int64_t set) const { return checked_set(set).size; }

  // Row by row. The variance of an undetermined component is infinite.
  void write_block(Member row, Member column, double* out);
  void write_joint(std::span<const Member> members, double* out);
  void write_states(Member member, ComponentState* out) const;

  // include/lsqkit/covariance.h lists the names.
  double number(std::string_view name) const;
  const char* text(std::string_view name) const;
  const std::vector<Warning>& warnings() const { return warnings_; }

 private:
  const StoredJacobian& jacobian() const { return decomposition_.jacobian(); }
  const InverseRoot& root() const { return decomposition_.root(); }
  const StoredJacobian::Set& checked_set(int64_t set) const {
    return jacobian().sets()[checked_id("variable", set, jacobian().sets().size())];
  }

  Vectors solved_couplings(std::span<const uint32_t> variables) const;
  Vectors projected_root(std::span<const uint32_t> variables) const;
  void subtract_gauge(uint32_t row, uint32_t column, MatrixView<double> block);
  bool find_marginal(uint32_t variable, MatrixView<double> block);
  bool is_cancelling(uint32_t variable);
  void finish_diagonal(uint32_t variable, MatrixView<double> block) const;

  Decomposition decomposition_;
  DenseAlgebra<double> algebra_;
  SelectedInverse selected_;
  double error_;
  Vectors moved_gauge_;        // M, once it has been needed
  double gauge_variance_ = 0;  // the trace of NᵀG N, likewise
  std::vector<Warning> warnings_;
  mutable double condition_ = 0;  // until it is asked for
};

}  // namespace lsq
