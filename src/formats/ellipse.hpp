// An ellipse and points to fit it to:
//
//     ellipse centre_x centre_y a b tilt
//     x y angle                            one line per point, with the angle of its position on the ellipse
#pragma once

#include <vector>

#include "formats/line_reader.hpp"

namespace lsq {

struct EllipseFit {
  std::vector<double> shape, points, angles;
};

EllipseFit read_ellipse(LineReader& lines);
void write_ellipse(const EllipseFit& fit, const std::string& path);

}  // namespace lsq
