// How much Z (solve/covariance/inverse_root.hpp) magnifies, which is one over the least singular value of J.
#pragma once

#include "solve/covariance/inverse_root.hpp"

namespace lsq {

// Z times a few random vectors. These are samples of a distribution whose covariance is Z Zᵀ, so one solve estimates
// every variance to within a factor of a few.
class Samples {
 public:
  explicit Samples(const InverseRoot& root);

  const Vectors& vectors() const { return vectors_; }
  double variance(size_t component) const {
    return vectors_.squared_norm_of_row(component) / static_cast<double>(vectors_.count());
  }

  // About the Frobenius norm of diag(weights) Z, which bounds its largest singular value. The second takes the rows of
  // the kept variables alone. Neither is finite if Z has overflowed.
  double magnification(std::span<const double> weights) const;
  double kept_magnification(std::span<const double> weights) const;

 private:
  const InverseRoot* root_;
  Vectors vectors_;
};

// By power iteration, for J with its columns divided by `weights`: one over its least singular value, apart from those
// of the null vectors in `gauge`. `direction` gets its singular vector.
double largest_magnification(const InverseRoot& root, const Vectors& gauge, std::span<const double> weights,
                             std::vector<double>* direction = nullptr);

// Of J with unit columns: the largest singular value over the least one that is not null.
double condition_number(const InverseRoot& root, const Vectors& gauge);

}  // namespace lsq
