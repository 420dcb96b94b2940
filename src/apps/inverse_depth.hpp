// Inverse bundle adjustment (Wefelscheid and Hellwich, "OpenOF", section 6). Each point is tied to the ray of one
// observation, as a rule its first, and keeps one unknown, its inverse depth. The intrinsics are held.
#pragma once

#include "apps/bundle_adjustment.hpp"

namespace lsq {

lsqkit::Report adjust_inverse_depths(BalScene& scene, const BundleSettings& settings, const SolveSettings& solver);

}  // namespace lsq
