// The retraction x ⊞ δ for one part of a manifold. Values are stored as T and computed with as S: numbers, or the terms
// of a device's kernel.
#pragma once

#include <algorithm>
#include <cassert>

#include "base/lie.hpp"
#include "model/manifold.hpp"

namespace lsq::lie {

// x exp(δ) on SE(2). Both are (x, y, angle).
template <class S, class T>
void retract_planar(const T* x, const T* step, T* result) {
  const S turn = step[2];
  const S along = trigonometric(1, turn * turn);
  const S across = turn * trigonometric(2, turn * turn);
  const S forward = along * step[0] - across * step[1];
  const S left = across * step[0] + along * step[1];
  const S cosine = cos(S(x[2]));
  const S sine = sin(S(x[2]));
  result[0] = static_cast<T>(x[0] + (cosine * forward - sine * left));
  result[1] = static_cast<T>(x[1] + (sine * forward + cosine * left));
  result[2] = static_cast<T>(wrap_angle(x[2] + turn));
}

// x exp(δ) on SO(3), SE(3) and Sim(3). x is (translation, quaternion, scale) and δ is (translation, rotation vector,
// logarithm of the scale), as far as the group has those.
template <class S, class T>
void retract_spatial(Space space, const T* x, const T* step, T* result) {
  const size_t at = space == Space::so3 ? 0 : 3;  // of the rotation
  const Quaternion<S> q{{x[at], x[at + 1], x[at + 2]}, x[at + 3]};
  const Vec3<S> phi{step[at], step[at + 1], step[at + 2]};
  Quaternion<S> turned = q * exp_rotation(phi);
  turned = (1 / sqrt(turned.squared_norm())) * turned;
  std::ranges::copy(std::array{turned.v.x, turned.v.y, turned.v.z, turned.w}, result + at);
  if (space == Space::so3) return;
  Vec3<S> local{step[0], step[1], step[2]};
  if (space == Space::sim3) {
    local = S(x[7]) * similarity_jacobian<S>(phi, step[6])(local);
    result[7] = static_cast<T>(x[7] * exp(S(step[6])));
  } else {
    local = left_jacobian(phi)(local);
  }
  const Vec3<S> position = Vec3<S>{x[0], x[1], x[2]} + q.rotate(local);
  std::ranges::copy(std::array{position.x, position.y, position.z}, result);
}

// Along the great circle.
template <class S, class T>
void retract_on_sphere(size_t size, const T* x, const T* step, T* result) {
  std::vector<S> direction(size);
  std::copy_n(step, size - 1, direction.begin());
  S angle2 = 0;
  for (const S& component : direction) angle2 = angle2 + component * component;
  direction = reflect_to_pole(std::vector<S>(x, x + size), std::move(direction));
  S norm2 = 0;
  for (size_t i = 0; i < size; ++i) {
    direction[i] = trigonometric(0, angle2) * x[i] + trigonometric(1, angle2) * direction[i];
    norm2 = norm2 + direction[i] * direction[i];
  }
  for (size_t i = 0; i < size; ++i) result[i] = static_cast<T>(direction[i] / sqrt(norm2));
}

// For a part that has a tangent space.
template <class S, class T>
void retract(const Part& part, const T* x, const T* step, T* result) {
  assert(part.tangent_size() > 0);
  if (part.space == Space::vector) {
    for (size_t i = 0; i < part.size; ++i) result[i] = x[i] + step[i];
  } else if (part.space == Space::sphere) {
    retract_on_sphere<S>(part.size, x, step, result);
  } else if (part.space == Space::so2) {
    result[0] = static_cast<T>(wrap_angle(S(x[0]) + step[0]));
  } else if (part.space == Space::se2) {
    retract_planar<S>(x, step, result);
  } else {
    retract_spatial<S>(part.space, x, step, result);
  }
}

}  // namespace lsq::lie
