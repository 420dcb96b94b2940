// The simulated scene of Wefelscheid and Hellwich, "OpenOF", section 7: cameras on a circle of radius 8 face the centre
// of an opaque cube of side 10, with points on its walls. Images are 640×480 at a focal length of 1000 pixels.
#pragma once

#include "apps/simulated_scene.hpp"

namespace lsq {

inline constexpr SceneSettings kCube{.cameras = 100, .points = 1000, .pixel_noise = 0.5, .camera_noise = 0.1};

// Every point is seen by at least two cameras.
SimulatedScene generate_cube(const SceneSettings& settings);

}  // namespace lsq
