// The ellipse fit of Svoboda, Cashman and Fitzgibbon, "QRkit", section 6.2: one latent angle per point.
#pragma once

#include "apps/solve_settings.hpp"
#include "formats/ellipse.hpp"

namespace lsq {

struct EllipseSettings {
  int64_t points = 2000;
  double noise = 0.05;  // standard deviation of each coordinate
  int64_t seed = 1;
};

// Simulated points on 65% of the ellipse (17, 23, 7.5, 2, 0.23). It starts as their bounding box.
EllipseFit generate_ellipse(const EllipseSettings& settings);

lsqkit::Report fit_ellipse(EllipseFit& fit, const LossChoice& loss, const SolveSettings& solver);

}  // namespace lsq
