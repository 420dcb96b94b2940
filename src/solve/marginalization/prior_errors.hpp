// Follows the rounding errors of J into a square-root prior, so that a covariance can tell them from information.
//
// A free gauge has no information that could outweigh them. They add up over the steps of a window, and an error in an
// old position acts on today's rotation with the whole path as its lever. So each prior carries a few random samples E
// of its rows' errors, and eliminating [R₁₁ R₁₂] turns [E₁ E₂] into E₂ − E₁ R₁₁⁻¹ R₁₂. Where other factors anchor the
// window, this forgets the old errors.
#pragma once

#include "linalg/dense_rows.hpp"
#include "solve/marginalization/blanket.hpp"
#include "solve/rounding_probe.hpp"

namespace lsq {

template <class T>
class PriorErrors {
 public:
  explicit PriorErrors(LaneProblem<T>& lanes) : problem_(lanes.problem()), probe_(lanes) {}

  // Takes the errors of the absorbed priors and adds those of this step. `squares` has the squared norms of the
  // blanket's columns.
  void gather(const Blanket& blanket, std::span<const Member> leaving, const State<T>& state, const double* squares);

  // By the first `rows` rows of the triangulated system, which are those of the leaving variables.
  void eliminate(const DenseRows<T>& system, size_t rows);

  // For these columns of the system.
  void write(std::span<const uint32_t> columns, Prior& prior) const;

 private:
  void add_prior(const Blanket& blanket, const Prior& prior);
  bool has_large_value(std::span<const Member> variables, const State<T>& state) const;

  const Problem& problem_;
  RoundingProbe<T> probe_;
  size_t width_ = 0;        // of the system without r, which leaves out the landmarks
  Buffer<double> samples_;  // column by column
};

}  // namespace lsq
