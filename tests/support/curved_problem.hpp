// Seeded non-linear problems over any manifolds, beside a dense reference that shares no code with the library.
//
// Each variable has *features*: a vector's entries, or where a group element takes some fixed points. A factor is
// r = A [features of its variables; −1], bent by r + sin(r) / 4. A prior on each variable keeps the rank full.
#pragma once

#include "support/testing.hpp"

namespace lsq::testing {

class CurvedProblem {
 public:
  explicit CurvedProblem(uint64_t seed);

  const TestProblem& problem() const { return problem_; }

  // The steps of a sphere have no agreed basis, so its damping must be the same in all directions.
  bool has_sphere() const;

  // Puts the start back, with or without bounds around it.
  void restart(bool bounded);

  // All at the problem's present values.
  Vector features() const;
  Vector features_after_step(double damping, bool marquardt) const;  // which must not be bounded
  bool is_within_bounds() const;

  struct Verdict {
    double cost;
    double distance;  // the largest entry of the Gauss-Newton step in the components that no bound stops
  };
  // A value within `slack` of a bound counts as on it.
  Verdict judge(double slack) const;

  struct Type;

 private:
  struct Variable {
    const Type* type;
    lsq_variables set;
    size_t size, first_value, first_column;
    std::vector<bool> constant;
  };
  struct Factor {
    std::vector<size_t> variables;
    Eigen::MatrixXd matrix;
    double weight;
    size_t loss;
  };
  struct Linearization {
    Eigen::MatrixXd jacobian;
    Eigen::VectorXd residuals;
    double cost = 0;
  };

  void add_variables(Random& random);
  void add_factors(const std::vector<lsq_variables>& sets, bool priors, Random& random);
  Linearization linearize() const;
  Vector features_after(const Vector& step) const;
  static Vector dense_step(const Linearization& system, double damping, bool marquardt);

  TestProblem problem_;
  std::vector<Variable> variables_;
  std::vector<size_t> first_variables_{0};  // per set, then the end
  std::vector<Factor> factors_;
  Vector start_, lower_, upper_;
  size_t rows_ = 0, columns_ = 0;
  bool bounded_ = false;
};

}  // namespace lsq::testing
