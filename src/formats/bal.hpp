// The text format of "Bundle Adjustment in the Large" (Agarwal, Snavely, Seitz, Szeliski, 2010):
//
//     cameras points observations
//     camera point x y              one line per observation
//     …                             9 numbers per camera, then 3 per point
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "formats/line_reader.hpp"
#include "formats/output_file.hpp"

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

// One of `count` parts of a scene: all cameras, and every count-th point with its observations.
struct BalShare {
  size_t index = 0, count = 1;

  bool has(size_t point) const { return count == 1 || point % count == index; }
  size_t index_of(size_t point) const { return count == 1 ? point : point / count; }
};

// The numbers of the other shares are not checked. `digest` takes a hash of all the text after the header.
BalScene read_bal(LineReader& lines, BalShare share = {}, uint32_t* digest = nullptr);
BalScene read_bal(const std::string& path);

// Every number reads back to the same bits.
void write_bal(const BalScene& scene, const std::string& path);

// The same in parts. The first takes the header and the observations from a file of that many cameras and points.
void copy_bal_observations(LineReader& lines, size_t cameras, size_t points, OutputFile& file);
void write_bal_numbers(std::span<const double> numbers, OutputFile& file);

}  // namespace lsq
