#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>
#include <random>

namespace lsq {

// Seeded draws. The distributions of <random> differ between standard libraries; these do not.
class Random {
 public:
  explicit Random(uint64_t seed) : bits_(seed) {}

  double uniform(double low, double high) { return low + (high - low) * static_cast<double>(bits_() >> 11) * 0x1p-53; }
  size_t below(size_t count) { return bits_() % count; }

  double normal() {
    const double radius = std::sqrt(-2 * std::log(1 - uniform(0, 1)));
    return radius * std::cos(uniform(0, 2 * std::numbers::pi));
  }

 private:
  std::mt19937_64 bits_;
};

}  // namespace lsq
