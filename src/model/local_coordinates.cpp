#include "model/local_coordinates.hpp"

#include <algorithm>
#include <cassert>
#include <functional>
#include <numeric>

#include "model/retraction.hpp"

namespace lsq {
namespace {

// On a group the local coordinates are log(origin⁻¹ x).
void planar_coordinates(const double* x, const double* origin, double* step) {
  const double turn = lie::wrap_angle(x[2] - origin[2]);
  const double cosine = std::cos(origin[2]);
  const double sine = std::sin(origin[2]);
  const double forward = cosine * (x[0] - origin[0]) + sine * (x[1] - origin[1]);
  const double left = cosine * (x[1] - origin[1]) - sine * (x[0] - origin[0]);
  const double along = lie::trigonometric(0, turn * turn / 4) / lie::trigonometric(1, turn * turn / 4);
  step[0] = along * forward + turn / 2 * left;
  step[1] = along * left - turn / 2 * forward;
  step[2] = turn;
}

void spatial_coordinates(Space space, const double* x, const double* origin, double* step) {
  const size_t at = space == Space::so3 ? 0 : 3;
  const lie::Quaternion<double> back{{-origin[at], -origin[at + 1], -origin[at + 2]}, origin[at + 3]};
  const lie::Vec3<double> phi =
      lie::log_rotation(back * lie::Quaternion<double>{{x[at], x[at + 1], x[at + 2]}, x[at + 3]});
  std::ranges::copy(std::array{phi.x, phi.y, phi.z}, step + at);
  if (space == Space::so3) return;
  lie::Vec3<double> local = back.rotate({x[0] - origin[0], x[1] - origin[1], x[2] - origin[2]});
  if (space == Space::sim3) {
    step[6] = std::log(x[7] / origin[7]);
    local = (1 / origin[7]) * lie::similarity_jacobian(phi, step[6]).inverse()(local);
  } else {
    local = lie::left_jacobian(phi).inverse()(local);
  }
  std::ranges::copy(std::array{local.x, local.y, local.z}, step);
}

void sphere_coordinates(size_t size, const double* x, const double* origin, double* step) {
  const std::vector<double> seen = lie::reflect_to_pole<double>({origin, origin + size}, {x, x + size});
  const double sine = std::sqrt(std::inner_product(seen.begin(), seen.end() - 1, seen.begin(), 0.0));
  const double angle = std::atan2(sine, std::inner_product(x, x + size, origin, 0.0));
  for (size_t i = 0; i + 1 < size; ++i) step[i] = sine == 0 ? 0 : angle / sine * seen[i];
}

}  // namespace

void local_coordinates_of(const Part& part, const double* values, const double* origin, double* step) {
  if (part.space == Space::vector) std::transform(values, values + part.size, origin, step, std::minus());
  if (part.space == Space::sphere) sphere_coordinates(part.size, values, origin, step);
  if (part.space == Space::so2) step[0] = lie::wrap_angle(values[0] - origin[0]);
  if (part.space == Space::se2) planar_coordinates(values, origin, step);
  if (part.space >= Space::so3) spatial_coordinates(part.space, values, origin, step);
}

void project_on_tangent_space(std::vector<double> p, size_t tangent, std::vector<double> difference, double* step) {
  const size_t size = difference.size();
  assert(p.size() == size * tangent);
  // P = Q R with orthogonal columns in Q and a unit diagonal in R. Then R δ is the coefficients of the difference in Q.
  std::vector<double> triangle(tangent * tangent);
  for (size_t c = 0; c < tangent; ++c) {
    double* along = &triangle[c * tangent];
    step[c] = 0;
    for (size_t i = 0; i < size; ++i) {
      for (size_t k = c; k < tangent; ++k) along[k] += p[i * tangent + c] * p[i * tangent + k];
      step[c] += p[i * tangent + c] * difference[i];
    }
    if (along[c] == 0) continue;
    step[c] /= along[c];
    for (size_t k = tangent; k-- > c;) along[k] /= along[c];
    for (size_t i = 0; i < size; ++i) {
      for (size_t k = c + 1; k < tangent; ++k) p[i * tangent + k] -= along[k] * p[i * tangent + c];
      difference[i] -= step[c] * p[i * tangent + c];
    }
  }
  for (size_t c = tangent; c-- > 0;) {
    for (size_t k = c + 1; k < tangent; ++k) step[c] -= triangle[c * tangent + k] * step[k];
  }
}

}  // namespace lsq
