// Pictures of a problem's own geometry, before and after a solve.
#pragma once

#include "formats/bal.hpp"
#include "formats/ellipse.hpp"
#include "formats/g2o.hpp"
#include "formats/mesh/mesh.hpp"
#include "formats/plot.hpp"
#include "formats/trajectory.hpp"

namespace lsq {

// Layers whose points have three coordinates.
using View = std::vector<Layer>;

View view_of(std::vector<double> points, std::vector<double> cameras);
View view_of(const BalScene& scene);
View view_of(const PoseGraph& graph);
View view_of(const Mesh& mesh, const Handles& handles);
View view_of(const EllipseFit& fit);
Layer layer_of(const Trajectory& trajectory, std::string label);

// Flattened along the axis of the world in which the views extend least.
Plot map_of(std::string title, const View& view);
std::vector<Plot> before_and_after(const View& before, const View& after);

}  // namespace lsq
