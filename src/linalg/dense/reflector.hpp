// One Householder reflector H = I − τ v vᵀ, where v starts with a 1 that is not stored.
#pragma once

#include <cmath>
#include <limits>

#include "linalg/vector_kernels.hpp"

namespace lsq {

// Finds the H with H x = β e₀. Leaves β in x[0] and v in the rest of x, and returns τ, which is zero for a zero x.
template <class T>
T make_reflector(const VectorKernels<T>& vectors, T* x, size_t length) {
  constexpr double kLeastSquare = std::numeric_limits<T>::min() / std::numeric_limits<T>::epsilon();
  const double square = vectors.dot(x, x, length);
  double norm = std::sqrt(square);
  if (!(square > kLeastSquare && std::isfinite(square))) {  // the squares left the range of T
    norm = 0;
    for (size_t i = 0; i < length; ++i) norm = std::hypot(norm, double{x[i]});
  }
  if (norm < std::numeric_limits<T>::min()) return 0;
  const double diagonal = -std::copysign(norm, double{x[0]});
  const auto tau = static_cast<T>((diagonal - x[0]) / diagonal);
  vectors.combine(0, x + 1, static_cast<T>(1 / (x[0] - diagonal)), x + 1, length - 1);
  x[0] = static_cast<T>(diagonal);
  return tau;
}

// b ← H b. v[0] is not read.
template <class T>
void apply_reflector(const VectorKernels<T>& vectors, const T* v, T tau, size_t length, T* b) {
  const auto weight = static_cast<T>(tau * (b[0] + vectors.dot(v + 1, b + 1, length - 1)));
  b[0] -= weight;
  vectors.combine(-weight, v + 1, 1, b + 1, length - 1);
}

}  // namespace lsq
