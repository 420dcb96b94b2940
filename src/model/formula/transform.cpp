#include "model/formula/transform.hpp"

namespace lsq::formula {
namespace {

Vec3 three_from(std::span<const Term> terms, size_t first) {
  return {terms[first], terms[first + 1], terms[first + 2]};
}
Vec3 held(const Vec3& v) { return {v.x.held(), v.y.held(), v.z.held()}; }
Vec3 change(const Vec3& v) { return {v.x.change(), v.y.change(), v.z.change()}; }

Transform turn_by(Space space, Term angle) {
  return {.space = space, .angle = angle, .cosine = cos(angle), .sine = sin(angle)};
}

// What takes a twist of SE(2) to its translation is the complex number (sin θ + i (1 − cos θ)) / θ.
std::pair<Term, Term> planar_jacobian(Term angle) {
  return {lie::trigonometric(1, angle * angle), angle * lie::trigonometric(2, angle * angle)};
}

// Translation, rotation and scale, as far as the group has them.
std::vector<Term> listed(Space space, const Vec3& translation, std::vector<Term> rotation, Term scale) {
  if (space == Space::se2) rotation.insert(rotation.begin(), {translation.x, translation.y});
  if (space >= Space::se3) rotation.insert(rotation.begin(), {translation.x, translation.y, translation.z});
  if (space == Space::sim3) rotation.push_back(scale);
  return rotation;
}

}  // namespace

Transform Transform::at(Space space, std::span<const Term> values, std::span<const Term> step) {
  if (space == Space::so2) return turn_by(space, values[0] + step[0]);
  if (space == Space::se2) {
    Transform x = turn_by(space, values[2] + step[2]);
    x.translation = Vec3{values[0], values[1], 0} + x.rotate({step[0], step[1], 0});
    return x;
  }
  const size_t first = space == Space::so3 ? 0 : 3;
  Transform x{.space = space, .q = {three_from(values, first), values[first + 3]}, .right = three_from(step, first)};
  if (space == Space::sim3) x.scale = values[7] * (1 + step[6]);
  if (space != Space::so3) x.translation = three_from(values, 0) + x.scale * x.q.rotate(three_from(step, 0));
  return x;
}

Transform Transform::exp(Space space, std::span<const Term> tangent) {
  if (space == Space::so2) return turn_by(space, tangent[0]);
  if (space == Space::se2) {
    Transform x = turn_by(space, tangent[2]);
    const auto [real, imaginary] = planar_jacobian(tangent[2]);
    x.translation = {real * tangent[0] - imaginary * tangent[1], imaginary * tangent[0] + real * tangent[1], 0};
    return x;
  }
  const Vec3 phi = three_from(tangent, space == Space::so3 ? 0 : 3);
  Transform x{.space = space, .q = lie::exp_rotation(held(phi)), .left = lie::left_jacobian(held(phi))(change(phi))};
  if (space == Space::se3) x.translation = lie::left_jacobian(phi)(three_from(tangent, 0));
  if (space == Space::sim3) {
    x.translation = lie::similarity_jacobian(phi, tangent[6])(three_from(tangent, 0));
    x.scale = formula::exp(tangent[6]);
  }
  return x;
}

Transform Transform::from_quaternion(const Quaternion& any_length) {
  const Quaternion unit = bounded(1 / sqrt(any_length.squared_norm())) * any_length;
  const Quaternion q{held(unit.v), unit.w.held()};
  return {
      .space = Space::so3, .q = q, .right = Term(2) * (q.conjugate() * Quaternion{change(unit.v), unit.w.change()}).v};
}

Transform Transform::rotation() const {
  Transform x = *this;
  x.space = planar() ? Space::so2 : Space::so3;
  x.translation = {};
  x.scale = 1;
  return x;
}

Transform Transform::inverse() const {
  Transform x{space, {}, 1 / scale, -angle, cosine, -sine, q.conjugate(), -right, -left};
  x.translation = -(x * translation);
  return x;
}

Transform Transform::operator*(const Transform& other) const {
  return {std::max(space, other.space),
          *this * other.translation,
          scale * other.scale,
          angle + other.angle,
          cosine * other.cosine - sine * other.sine,
          sine * other.cosine + cosine * other.sine,
          q * other.q,
          left + q.rotate(right + other.left),
          other.right};
}

Vec3 Transform::rotate(const Vec3& point) const {
  if (planar()) return {cosine * point.x - sine * point.y, sine * point.x + cosine * point.y, 0};
  const Vec3 turned = q.rotate(point + cross(right, point));
  return turned + cross(left, turned);
}

std::vector<Term> Transform::log() const {
  if (planar()) {
    const Term turn = lie::wrap_angle(angle);
    const auto [real, imaginary] = planar_jacobian(turn);
    const Vec3& t = translation;
    const Vec3 twist{real * t.x + imaginary * t.y, real * t.y - imaginary * t.x, 0};
    return listed(space, (1 / (real * real + imaginary * imaginary)) * twist, {turn}, 0);
  }
  const Vec3 still = lie::log_rotation(q);
  const auto inverse_jacobian = lie::left_jacobian(still).inverse();
  const Vec3 phi = still + inverse_jacobian(left) + inverse_jacobian.transpose()(right);
  const Term sigma = formula::log(scale);
  const auto jacobian = space == Space::sim3 ? lie::similarity_jacobian(phi, sigma) : lie::left_jacobian(phi);
  return listed(space, jacobian.inverse()(translation), {phi.x, phi.y, phi.z}, sigma);
}

Quaternion Transform::quaternion() const {
  return Quaternion{Term(0.5) * left, 1} * q * Quaternion{Term(0.5) * right, 1};
}

std::vector<Term> Transform::coefficients() const {
  if (planar()) return listed(space, translation, {lie::wrap_angle(angle)}, scale);
  const Quaternion turned = quaternion();
  return listed(space, translation, {turned.v.x, turned.v.y, turned.v.z, turned.w}, scale);
}

}  // namespace lsq::formula
