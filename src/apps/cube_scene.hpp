// The simulated scene of Wefelscheid and Hellwich, "OpenOF", section 7: cameras on a circle of radius 8 face the centre
// of an opaque cube of side 10, with points on its walls. Images are 640×480 at a focal length of 1000 pixels.
#pragma once

#include <cstdint>

#include "formats/bal.hpp"

namespace lsq {

struct CubeSettings {
  int64_t cameras = 100;
  int64_t points = 1000;
  double pixel_noise = 0.5;   // standard deviation, in pixels
  double camera_noise = 0.1;  // standard deviation of each coordinate of a camera's position
  int64_t seed = 1;
};

struct SimulatedScene {
  BalScene start;  // displaced cameras, and points triangulated from those
  BalScene truth;  // with the same observations
};

// Every point is seen by at least two cameras.
SimulatedScene generate_cube(const CubeSettings& settings);

}  // namespace lsq
