// The simulated scene of Wefelscheid and Hellwich, "OpenOF", section 7: cameras on a circle of radius 8 face the centre
// of an opaque cube of side 10, with points on its walls. The focal length is 1000 pixels.
#pragma once

#include "apps/simulated_scene.hpp"

namespace lsq {

inline constexpr SceneSettings kCube{.cameras = 100, .points = 1000, .pixel_noise = 0.5, .camera_noise = 0.1};

// A camera sees every point that the cube does not hide, or only those in its image of 640×480. That image shows a flat
// patch of about 2 by 1.5, and a chain of such patches can bend at almost no cost: the optimum is far from the truth.
enum class CubeView { whole, cropped };

// Every point is seen by at least two cameras, and starts in front of them all.
SimulatedScene generate_cube(const SceneSettings& settings, CubeView view = CubeView::whole);

}  // namespace lsq
