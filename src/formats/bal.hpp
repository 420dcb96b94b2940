// The text format of "Bundle Adjustment in the Large" (Agarwal, Snavely, Seitz, Szeliski, 2010):
//
//     cameras points observations
//     camera point x y              one line per observation
//     …                             9 numbers per camera, then 3 per point
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "formats/line_reader.hpp"

namespace lsq {

struct BalScene {
  static constexpr size_t kCameraSize = 9;  // rotation vector, translation, f, k1, k2
  static constexpr size_t kPointSize = 3;

  std::vector<double> cameras, points;
  std::vector<int32_t> indices;  // camera and point of each observation
  std::vector<double> pixels;    // x and y of each observation

  size_t camera_count() const { return cameras.size() / kCameraSize; }
  size_t point_count() const { return points.size() / kPointSize; }
  size_t observation_count() const { return indices.size() / 2; }
};

BalScene read_bal(LineReader& lines);
BalScene read_bal(const std::string& path);

// Every number reads back to the same bits.
void write_bal(const BalScene& scene, const std::string& path);

}  // namespace lsq
