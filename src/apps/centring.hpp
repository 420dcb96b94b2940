// Single precision has seven digits, and a scene far from the origin spends them on its position. Problems that do not
// change under a shift are therefore solved about their centre.
#pragma once

#include <algorithm>
#include <array>
#include <lsqkit/cpp/core.hpp>
#include <vector>

namespace lsq {

// The median of the first `axes` numbers of each record, or zero unless the options ask for single precision.
inline std::array<double, 3> centre_for(const lsqkit::Options& options, const std::vector<double>& records, size_t size,
                                        size_t axes) {
  std::array<double, 3> centre{};
  if (records.empty() || options.text("precision") != "f32") return centre;
  constexpr size_t kSamples = 255;
  std::vector<double> samples(kSamples);
  for (size_t axis = 0; axis < axes; ++axis) {
    for (size_t i = 0; i < kSamples; ++i) samples[i] = records[i * (records.size() / size) / kSamples * size + axis];
    std::ranges::nth_element(samples, samples.begin() + kSamples / 2);
    centre[axis] = samples[kSamples / 2];
  }
  return centre;
}

inline void shift(std::vector<double>& records, size_t size, const std::array<double, 3>& centre, double sign) {
  for (size_t axis = 0; axis < centre.size(); ++axis) {
    if (centre[axis] == 0) continue;
    for (size_t i = axis; i < records.size(); i += size) records[i] += sign * centre[axis];
  }
}

}  // namespace lsq
