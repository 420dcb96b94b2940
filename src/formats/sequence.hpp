// A recording for odometry: a folder with calibration.txt, tracks.csv and perhaps imu.csv (docs/odometry.md).
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace lsq {

struct Sequence {
  struct Setting {
    std::string name;
    std::vector<double> values;
    std::string source;  // its file and line
  };

  std::vector<Setting> calibration;

  std::vector<int64_t> frame_times;        // ascending, in nanoseconds
  std::vector<size_t> first_sightings{0};  // per frame, then the end
  std::vector<int64_t> landmarks;          // per sighting
  std::vector<double> pixels;              // four per sighting

  std::vector<int64_t> imu_times;  // ascending
  std::vector<double> imu;         // six per sample

  size_t incomplete_rows = 0;  // that were left out
};

// Rows may come in any order. With `with_imu` false, imu.csv is not read.
Sequence read_sequence(const std::string& folder, bool with_imu);

// Makes the folder if need be.
void write_sequence(const Sequence& sequence, const std::string& folder);

}  // namespace lsq
