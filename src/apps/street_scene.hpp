// A simulated drive along a winding street, a metre per camera, looking sideways at things 5 to 20 metres away. Each
// point is tracked over five consecutive cameras on average, so the reduced system is a long, thin band.
#pragma once

#include "apps/simulated_scene.hpp"

namespace lsq {

inline constexpr int64_t kStreetPointsPerCamera = 205;
inline constexpr SceneSettings kStreet{.cameras = 1000, .points = 0, .pixel_noise = 0.5, .camera_noise = 0.05};

// With no points given, each camera has about 1000 observations.
SimulatedScene generate_street(SceneSettings settings);

}  // namespace lsq
