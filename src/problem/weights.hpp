// The weights of a factor set, kept as square roots: a factor with information Ω = UᵀU costs ½ rᵀΩr = ½ ‖U r‖².
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "base/buffer.hpp"
#include "problem/members.hpp"
#include "problem/warning.hpp"

namespace lsq {

class Weights {
 public:
  Weights(size_t set, size_t factors, size_t residual_size) : set_(set), factors_(factors), size_(residual_size) {}

  // Numbers per factor in roots(): 0 without weights, 1 for U = u I, or the upper triangle of U row by row.
  size_t width() const { return width_; }
  std::span<const double> roots() const { return roots_; }

  template <class S>
  void set_scalars(Range range, const S* weights);

  // Full symmetric matrices. Negative eigenvalues, which some standard data sets have, are clamped to zero.
  template <class S>
  void set_information(Range range, const S* information);

  // Afterwards, resetting a factor below `factors` cannot fail.
  void reserve(size_t factors);

  // Gives a factor the weight 1. It may be the one after the last.
  void reset(size_t factor);

  std::optional<Warning> warning() const;

 private:
  void widen(size_t width);
  void set_scalar_root(size_t factor, double root);

  size_t set_;
  size_t factors_;
  size_t size_;
  size_t width_ = 0;
  Buffer<double> roots_;
  std::vector<uint8_t> clamped_;
  std::vector<double> scratch_;
};

}  // namespace lsq
