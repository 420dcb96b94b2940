// The largest eigenvalue of a positive semidefinite operator. With an inverse for the operator, it gives the least
// eigenvalue or singular value, which small pivots alone do not reveal.
#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

namespace lsq {

// The same numbers in every run, spread evenly over [−1, 1), and with no pattern that a matrix could share.
class StartNumbers {
 public:
  double next() {
    state_ = state_ * 6364136223846793005U + 1442695040888963407U;  // Knuth's linear congruence
    return static_cast<double>(static_cast<int32_t>(state_ >> 32)) * 0x1p-31;
  }

 private:
  uint64_t state_ = 1;
};

template <class T>
struct Eigenpair {
  double value = 0;  // a lower bound; infinite if the operator overflows
  std::vector<T> vector;
};

// apply(x) replaces x by A x. One iteration finds an eigenvalue that stands far above the others. Two or three come
// within a small factor of any largest one.
template <class T, class Apply>
Eigenpair<T> power_iteration(size_t size, int iterations, const Apply& apply) {
  Eigenpair<T> pair{0, std::vector<T>(size)};
  StartNumbers numbers;
  for (T& entry : pair.vector) entry = static_cast<T>(numbers.next());
  std::vector<T> product;
  for (int iteration = 0; iteration < iterations; ++iteration) {
    product = pair.vector;
    apply(product.data());
    double square = 0;
    double along = 0;
    for (size_t i = 0; i < size; ++i) {
      square += double{product[i]} * product[i];
      along += double{product[i]} * pair.vector[i];
    }
    if (square == 0) break;
    if (!std::isfinite(square)) return {std::numeric_limits<double>::infinity(), {}};
    pair.value = square / std::abs(along);  // the Rayleigh quotient of A^½ x
    const double scale = 1 / std::sqrt(square);
    for (size_t i = 0; i < size; ++i) pair.vector[i] = static_cast<T>(scale * product[i]);
  }
  return pair;
}

}  // namespace lsq
