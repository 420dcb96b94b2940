// A member of one of the groups, as terms: x ↦ scale · R x + translation.
//
// A rotation in space is exp(left) q exp(right). The quaternion is held, and the two vectors are pure changes, of value
// zero. Derivatives thus stay in the tangent space, where they are short and have no singularity at 0 or π.
#pragma once

#include <vector>

#include "base/lie.hpp"
#include "model/formula/term.hpp"
#include "model/manifold.hpp"

namespace lsq::formula {

using Vec3 = lie::Vec3<Term>;
using Quaternion = lie::Quaternion<Term>;

struct Transform {
  // From the stored numbers, which must be normalized, retracted by a step of pure changes.
  static Transform at(Space space, std::span<const Term> values, std::span<const Term> step);
  static Transform exp(Space space, std::span<const Term> tangent);
  static Transform from_quaternion(const Quaternion& any_length);

  bool planar() const { return space == Space::so2 || space == Space::se2; }
  size_t dimension() const { return planar() ? 2 : 3; }

  Transform rotation() const;
  Transform inverse() const;
  Transform operator*(const Transform& other) const;
  Vec3 rotate(const Vec3& point) const;  // in the plane, z is zero
  Vec3 operator*(const Vec3& point) const { return scale * rotate(point) + translation; }

  std::vector<Term> log() const;
  Quaternion quaternion() const;
  std::vector<Term> coefficients() const;  // as stored

  Space space;
  Vec3 translation{};
  Term scale = 1;
  Term angle{}, cosine = 1, sine{};  // in the plane
  Quaternion q{{}, 1};
  Vec3 left{}, right{};
};

}  // namespace lsq::formula
