// A simulated flight through a room, with a stereo pair at 20 Hz and an IMU at 200 Hz.
#pragma once

#include "formats/sequence.hpp"
#include "formats/trajectory.hpp"

namespace lsq {

struct FlightSettings {
  double seconds = 30;
  int64_t tracks = 80;       // per frame
  double pixel_noise = 0.5;  // standard deviation
  double outliers = 0.01;    // the share of sightings that are moved by up to 50 pixels
  double rest = 0;           // seconds before the start; with none, the flight is under way from the first frame
  bool no_imu = false;
  int64_t seed = 1;
};

struct Flight {
  Sequence sequence;
  Trajectory truth;
};

Flight generate_flight(const FlightSettings& settings);

}  // namespace lsq
