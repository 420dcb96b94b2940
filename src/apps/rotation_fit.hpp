// The rotation R that maximizes tr(Rᵀ S), found from a guess R₀ in a fraction of the time of an SVD.
//
// Let M = R₀ᵀ S, and R = R₀ Q, where Q has the quaternion (v, 1), normalized. Then
//
//     tr(Rᵀ S) = tr M + (2 bᵀv − vᵀ A v) / (1 + vᵀv),
//     A = 2 (tr M) I − M − Mᵀ,   b = (M₃₂ − M₂₃, M₁₃ − M₃₁, M₂₁ − M₁₂).
//
// This is a Rayleigh quotient, and v = A⁻¹ b is a step of Rayleigh quotient iteration, which converges cubically. Of
// the stationary points only the maximum has a positive definite A.
#pragma once

#include <Eigen/Geometry>

#include "apps/rotation.hpp"
#include "base/lie.hpp"

namespace lsq {

// `columns` are those of S. The SVD takes over where the guess is far off, or where S has a rank below two.
inline lie::Quaternion<double> fit_rotation(const std::array<lie::Vec3<double>, 3>& columns,
                                            lie::Quaternion<double> guess) {
  using Vec3 = lie::Vec3<double>;
  constexpr int kMostSteps = 5;
  constexpr double kLastStep = 1e-2;  // of ‖v‖. It leaves an error near its cube, and the square of that in the trace.
  for (int step = 0; step < kMostSteps; ++step) {
    const Vec3 m1 = guess.conjugate().rotate(columns[0]);
    const Vec3 m2 = guess.conjugate().rotate(columns[1]);
    const Vec3 m3 = guess.conjugate().rotate(columns[2]);
    const Vec3 b{m2.z - m3.y, m3.x - m1.z, m1.y - m2.x};
    const Vec3 a1{2 * (m2.y + m3.z), -m1.y - m2.x, -m1.z - m3.x};
    const Vec3 a2{a1.y, 2 * (m1.x + m3.z), -m2.z - m3.y};
    const Vec3 a3{a1.z, a2.z, 2 * (m1.x + m2.y)};

    // Cramer's rule, whose minors also serve Sylvester's criterion.
    const std::array adjugate{cross(a2, a3), cross(a3, a1), cross(a1, a2)};
    const double determinant = dot(adjugate[0], a1);
    const bool is_definite = a1.x > 0 && adjugate[2].z > 0 && determinant > 0 && std::isnormal(determinant);
    if (!is_definite) break;
    const Vec3 v = (1 / determinant) * Vec3{dot(adjugate[0], b), dot(adjugate[1], b), dot(adjugate[2], b)};
    guess = guess * lie::Quaternion<double>{v, 1};
    guess = (1 / std::sqrt(guess.squared_norm())) * guess;
    if (dot(v, v) < kLastStep * kLastStep) return guess;
  }
  Eigen::Matrix3d matrix;
  for (int i = 0; i < 3; ++i) matrix.col(i) = Eigen::Vector3d(columns[i].x, columns[i].y, columns[i].z);
  const Eigen::Quaterniond nearest(nearest_rotation(matrix));
  return {{nearest.x(), nearest.y(), nearest.z()}, nearest.w()};
}

}  // namespace lsq
