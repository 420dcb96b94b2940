// Rotations and the exponential maps built on them, over any scalar S: numbers when a variable moves, and terms of an
// expression graph when a formula is compiled.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <type_traits>
#include <vector>

namespace lsq::lie {

using std::atan2, std::cos, std::exp, std::floor, std::sin, std::sqrt;

// then() if a < b, else otherwise(). The branch taken is finite wherever the arguments are.
template <class Then, class Otherwise>
double if_less(double a, double b, const Then& then, const Otherwise& otherwise) {
  return a < b ? then() : otherwise();
}

template <class S>
struct Vec3 {
  S x, y, z;

  friend Vec3 operator+(const Vec3& a, const Vec3& b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
  friend Vec3 operator-(const Vec3& a) { return {-a.x, -a.y, -a.z}; }
  friend Vec3 operator*(const S& s, const Vec3& a) { return {s * a.x, s * a.y, s * a.z}; }
  friend S dot(const Vec3& a, const Vec3& b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
  friend Vec3 cross(const Vec3& a, const Vec3& b) {
    return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
  }
};

inline Vec3<double> vec3_at(const double* values) { return {values[0], values[1], values[2]}; }

// Hamilton's convention; stored as x, y, z, w.
template <class S>
struct Quaternion {
  Vec3<S> v;
  S w;

  Quaternion conjugate() const { return {-v, w}; }
  S squared_norm() const { return dot(v, v) + w * w; }
  friend Quaternion operator*(const S& s, const Quaternion& q) { return {s * q.v, s * q.w}; }
  friend Quaternion operator*(const Quaternion& a, const Quaternion& b) {
    return {a.w * b.v + b.w * a.v + cross(a.v, b.v), a.w * b.w - dot(a.v, b.v)};
  }

  // By way of the matrix, whose entries a formula shares between all that the rotation turns.
  Vec3<S> rotate(const Vec3<S>& p) const {
    const Vec3<S> twice = v + v;
    const S xx = twice.x * v.x, yy = twice.y * v.y, zz = twice.z * v.z;
    const S xy = twice.x * v.y, xz = twice.x * v.z, yz = twice.y * v.z;
    const Vec3<S> turn = w * twice;
    return {dot({1 - (yy + zz), xy - turn.z, xz + turn.y}, p), dot({xy + turn.z, 1 - (xx + zz), yz - turn.x}, p),
            dot({xz - turn.y, yz + turn.x, 1 - (xx + yy)}, p)};
  }
};

// fₙ(θ²) = Σₖ (−θ²)ᵏ / (2k + n)!, that is cos θ, sin θ / θ, (1 − cos θ) / θ² and (θ − sin θ) / θ³ for n = 0 to 3.
// The series reaches as far as θ = 1, where the closed forms and their derivatives have stopped cancelling.
template <class S>
S trigonometric(int n, const S& angle2) {
  constexpr int kTerms = 10;
  static constexpr auto kCoefficients = [] {
    std::array<double, 2 * kTerms + 2> signed_inverse_factorials{1};
    for (int i = 1; i < 2 * kTerms + 2; ++i)
      signed_inverse_factorials[i] = signed_inverse_factorials[i - 1] / (i % 2 == 0 ? -i : i);
    return signed_inverse_factorials;
  }();
  const auto series = [&] {
    S sum = 0;
    int terms = kTerms;
    if constexpr (std::is_floating_point_v<S>) terms = angle2 < 1e-3 ? kTerms / 2 : kTerms;  // most steps are small
    for (int k = terms; k-- > 0;) sum = sum * angle2 + (n < 2 ? kCoefficients[2 * k + n] : -kCoefficients[2 * k + n]);
    return sum;
  };
  const auto closed = [&] {
    const S angle = sqrt(angle2);
    const S lower = n % 2 == 0 ? cos(angle) : sin(angle) / angle;
    return n < 2 ? lower : (1 - lower) / angle2;
  };
  return if_less(angle2, 1, series, closed);
}

template <class S>
Quaternion<S> exp_rotation(const Vec3<S>& phi) {
  const S half2 = 0.25 * dot(phi, phi);
  return {(0.5 * trigonometric(1, half2)) * phi, trigonometric(0, half2)};
}

// The rotation vector, of length at most π.
template <class S>
Vec3<S> log_rotation(const Quaternion<S>& q) {
  const S sign = if_less(
      q.w, 0, [] { return S(-1); }, [] { return S(1); });
  // Below this the ratio is its limit 2 to the last bit, and at 0 the quotient has no value.
  constexpr double kLeastSine2 = 1e-20;
  const S sine2 = dot(q.v, q.v);
  const auto ratio = [&] { return 2 * atan2(sqrt(sine2), sign * q.w) / sqrt(sine2); };
  return (sign * if_less(
                     sine2, kLeastSine2, [] { return S(2); }, ratio)) *
         q.v;
}

// Into (−π, π].
template <class S>
S wrap_angle(const S& angle) {
  constexpr double kTurn = 2 * std::numbers::pi;
  return angle + kTurn * floor(0.5 - angle * (1 / kTurn));
}

// a I + b K + c K², where K is the cross-product matrix of φ. Since K³ = −θ² K, every power series in K is of this
// form.
template <class S>
struct CrossPolynomial {
  Vec3<S> phi;
  S a, b, c;

  Vec3<S> operator()(const Vec3<S>& p) const {
    const Vec3<S> turned = cross(phi, p);
    return a * p + b * turned + c * cross(phi, turned);
  }
  CrossPolynomial transpose() const { return {phi, a, -b, c}; }
  CrossPolynomial operator*(const CrossPolynomial& other) const {
    const S angle2 = dot(phi, phi);
    return {phi, a * other.a, a * other.b + b * other.a - angle2 * (b * other.c + c * other.b),
            a * other.c + b * other.b + c * other.a - angle2 * c * other.c};
  }
  CrossPolynomial inverse() const {
    const S in_plane = a - c * dot(phi, phi);
    const S scale = 1 / (in_plane * in_plane + b * b * dot(phi, phi));
    return {phi, 1 / a, -b * scale, (b * b - in_plane * c) * scale / a};
  }
};

// ∫₀¹ exp(τ K) dτ: the left Jacobian of SO(3), which also takes a twist of SE(3) to its translation.
template <class S>
CrossPolynomial<S> left_jacobian(const Vec3<S>& phi) {
  return {phi, 1, trigonometric(2, dot(phi, phi)), trigonometric(3, dot(phi, phi))};
}

// W(Z) = ∫₀¹ exp(τ Z) dτ for Z = σ I + K, which does the same for Sim(3). The closed form has four cases that cancel;
// a series for Z / 64 and six doublings W(2Z) = W (I + Z W / 2) have none.
template <class S>
CrossPolynomial<S> similarity_jacobian(const Vec3<S>& phi, const S& sigma) {
  const auto one_plus = [&](double factor, const CrossPolynomial<S>& w) {
    CrossPolynomial<S> product = CrossPolynomial<S>{phi, factor * sigma, factor, 0} * w;
    product.a = product.a + 1;
    return product;
  };
  CrossPolynomial<S> w{phi, 1, 0, 0};
  for (int k = 12; k >= 2; --k) w = one_plus(1.0 / 64 / k, w);
  for (int parts = 64; parts > 1; parts /= 2) w = w * one_plus(0.5 / parts, w);
  return w;
}

// The tangent space of the unit sphere at x is spanned by all but the last column of the reflection that swaps x with
// the farther pole of the last axis. This applies that reflection.
template <class S>
std::vector<S> reflect_to_pole(std::vector<S> x, std::vector<S> p) {
  const S sign = if_less(
      x.back(), 0, [] { return S(-1); }, [] { return S(1); });
  x.back() = x.back() + sign;
  S along = 0;
  for (size_t i = 0; i < x.size(); ++i) along = along + x[i] * p[i];
  along = along * (1 / (sign * x.back()));
  for (size_t i = 0; i < x.size(); ++i) p[i] = p[i] - along * x[i];
  return p;
}

}  // namespace lsq::lie
