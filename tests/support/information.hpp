// Priors and covariances through the C API, and the dense algebra that they are checked against.
#pragma once

#include "support/matrices.hpp"

namespace lsq::testing {

struct Members {
  std::vector<lsq_variables> sets;
  std::vector<int32_t> indices;

  int64_t count() const { return std::ssize(sets); }
  void add(lsq_variables set, int32_t index) {
    sets.push_back(set);
    indices.push_back(index);
  }
};

void marginalize(const TestProblem& problem, const Members& members, const Settings& settings = {});

struct PriorCopy {
  explicit PriorCopy(const lsq_problem* problem);

  Members members;
  Vector origin;
  Dense jacobian, residuals;  // without rows in Hessian form
  Dense hessian, gradient;
};

Dense jacobian_of(const TestProblem& problem);
Dense column_of(const Vector& values);

// A B and Aᵀ B, by BLAS.
Dense product(const Dense& a, const Dense& b);
Dense inner(const Dense& a, const Dense& b);

// Of a symmetric matrix, by LAPACK. Eigenvalues up to `least` count as zero.
struct DensePseudoInverse {
  DensePseudoInverse(const Dense& matrix, double least);

  Dense inverse;
  int64_t rank = 0;
};

Owned<lsq_covariance> covariance_of(const lsq_problem* problem, const Settings& settings = {});

// ‖a − b‖ / ‖b‖, as relative_error does for vectors.
double relative_distance(const Dense& a, const Dense& b);

}  // namespace lsq::testing
