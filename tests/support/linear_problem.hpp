// Seeded linear problems of any block structure, beside their dense form, which LAPACK solves.
#pragma once

#include "support/testing.hpp"

namespace lsq::testing {

struct Structure {
  struct Variables {
    size_t size, count;
  };
  struct Factors {
    size_t rows, count;
    std::vector<lsq_variables> sets;
  };
  std::vector<Variables> variables;
  std::vector<Factors> factors;
  bool decorated = false;  // with weights, information matrices and constants
  bool formulas = false;   // else the models are callbacks
};

Structure random_structure(uint64_t seed);

// The x that minimizes ‖A x − b‖, for a row-major A of full column rank.
Vector least_squares(Vector matrix, Vector b);

// Each factor is r = A [x₀; x₁; …] − b, with [A | b] as its data. The variables start at zero.
class LinearProblem {
 public:
  LinearProblem(const Structure& structure, uint64_t seed);

  const TestProblem& problem() const { return problem_; }
  const Vector& jacobian() const { return jacobian_; }  // weighted, with zero columns for constants
  const Vector& residuals() const { return residuals_; }

  // The damped step from zero.
  Vector dense_step(double damping, bool marquardt = true) const;

  // The same through the library, which is reset to zero first.
  Vector step(double damping, Settings settings, Owned<lsq_report>* report = nullptr) const;

 private:
  struct Shape {
    size_t rows, columns;
    std::vector<size_t> sizes;
  };
  static int32_t call(void* user, int64_t count, const double* const* variables, const double* data, double* residuals,
                      double* const* jacobians);
  void add_factors(const Structure::Factors& factors, Random& random);
  Vector weigh(lsq_factors set, size_t count, size_t rows, Random& random);
  void hold_some(Random& random);

  Structure structure_;
  TestProblem problem_;
  std::vector<std::unique_ptr<Shape>> shapes_;
  std::vector<size_t> offsets_{0};
  Vector jacobian_, residuals_;
};

}  // namespace lsq::testing
