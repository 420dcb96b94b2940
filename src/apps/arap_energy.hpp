// The energy of a deformation as a function of its free positions alone, with each rotation at its best:
//
//     E(p) = ½ Σᵢ min over Rᵢ of Σⱼ wᵢⱼ ‖pⱼ − pᵢ − Rᵢ eᵢⱼ‖²,     where eᵢⱼ is the edge at rest.
//
// The sum is stationary in the rotations, so the gradient of E is that with the rotations held. With them held it is a
// quadratic, whose Hessian for each axis is twice the cotangent Laplacian, whatever the rotations are.
#pragma once

#include <Eigen/Core>
#include <lsqkit/cpp/linear.hpp>

#include "apps/deformation.hpp"
#include "base/lie.hpp"
#include "base/lists.hpp"

namespace lsq {

// It works on a copy of the deformation, in an order of its own that keeps neighbours close in memory and has the free
// vertices first. A vector has their x, then their y, then their z: three right-hand sides for the Laplacian.
class ArapEnergy {
 public:
  explicit ArapEnergy(const Deformation& deformation);

  Eigen::Index free_count() const { return free_count_; }
  Eigen::VectorXd free_positions() const;
  lsqkit::Matrix hessian_of_one_axis() const;

  // With the positions and rotations as they stand.
  double evaluate(Eigen::VectorXd& gradient);

  // The local step: moves the free vertices to `positions`, fits the rotations to them, and evaluates.
  double evaluate_at(const Eigen::VectorXd& positions, Eigen::VectorXd& gradient);

  // The positions and rotations of the last evaluation.
  void store(Deformation& deformation) const;

 private:
  using Vec3 = lie::Vec3<double>;

  struct Edge {
    Vec3 rest;
    double weight;
    int32_t end;
  };

  std::array<Vec3, 3> covariance_of(size_t vertex) const;
  void fit_rotations(size_t first, size_t end);
  double add_forces(size_t first, size_t end);
  void take_gradient(Eigen::VectorXd& gradient);

  std::vector<size_t> permutation_;  // per vertex here, that of the deformation; idle ones are left out
  Eigen::Index free_count_ = 0;
  Lists<Edge, std::vector> edges_;  // by their start
  std::vector<Vec3> positions_;
  std::vector<lie::Quaternion<double>> rotations_;
  std::vector<Vec3> forces_;  // the gradient by each vertex; zero between evaluations
};

}  // namespace lsq
