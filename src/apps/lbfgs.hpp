// The directions of limited-memory BFGS with a preconditioner P: the two-loop recursion (Nocedal and Wright, algorithm
// 7.4), with γ P⁻¹ as the first inverse Hessian. The caller solves P z = g once per step. All that the recursion needs
// of P⁻¹ follows from those z, since it is linear.
#pragma once

#include <Eigen/Core>
#include <array>
#include <deque>

namespace lsq {

class Lbfgs {
 public:
  bool is_empty() const { return pairs_.empty(); }
  void forget() { pairs_.clear(); }

  // From one step: s, y and P⁻¹ y are the changes of x, g and z. A step along which the function is not convex would
  // make the inverse Hessian indefinite, and is left out.
  template <class S, class Y, class Z>
  void learn(const S& s, const Y& y, const Z& preconditioned_y) {
    const double curvature = s.dot(y);
    const double squared_y = y.dot(preconditioned_y);
    if (!(curvature > 0 && squared_y > 0)) return;
    Pair pair;
    if (pairs_.size() == kMemory) {
      pair = std::move(pairs_.front());  // for its memory
      pairs_.pop_front();
    }
    pair.s = s;
    pair.y = y;
    pair.preconditioned_y = preconditioned_y;
    pair.curvature = curvature;
    pairs_.push_back(std::move(pair));
    gamma_ = curvature / squared_y;
  }

  // −H g, which is −z while nothing has been learned.
  void find_direction(const Eigen::VectorXd& gradient, const Eigen::VectorXd& z, Eigen::VectorXd& direction) {
    direction = -z;
    if (is_empty()) return;
    q_ = -gradient;
    std::array<double, kMemory> alpha{};
    for (size_t i = pairs_.size(); i-- > 0;) {
      alpha[i] = pairs_[i].s.dot(q_) / pairs_[i].curvature;
      q_ -= alpha[i] * pairs_[i].y;
      direction -= alpha[i] * pairs_[i].preconditioned_y;  // which keeps it at P⁻¹ q
    }
    direction *= gamma_;
    for (size_t i = 0; i < pairs_.size(); ++i) {
      const double beta = pairs_[i].y.dot(direction) / pairs_[i].curvature;
      direction += (alpha[i] - beta) * pairs_[i].s;
    }
  }

 private:
  static constexpr size_t kMemory = 5;  // on meshes, more pairs cost more time than the steps that they save

  struct Pair {
    Eigen::VectorXd s, y, preconditioned_y;
    double curvature = 0;  // sᵀy
  };

  std::deque<Pair> pairs_;  // the oldest first
  double gamma_ = 1;
  Eigen::VectorXd q_;
};

}  // namespace lsq
