#include "support/information.hpp"

#include <cblas.h>
#include <lapacke.h>

namespace lsq::testing {
namespace {

Dense multiply(const Dense& a, bool transposed, const Dense& b) {
  Dense result = Dense::Zero(transposed ? a.cols() : a.rows(), b.cols());
  if (a.size() == 0 || b.size() == 0) return result;
  const auto narrow = [](int64_t size) { return static_cast<int>(size); };
  cblas_dgemm(CblasRowMajor, transposed ? CblasTrans : CblasNoTrans, CblasNoTrans, narrow(result.rows()),
              narrow(b.cols()), narrow(b.rows()), 1, a.data(), narrow(a.cols()), b.data(), narrow(b.cols()), 0,
              result.data(), narrow(b.cols()));
  return result;
}

}  // namespace

void marginalize(const TestProblem& problem, const Members& members, const Settings& settings) {
  check(lsq_problem_marginalize(problem.get(), make_options(settings).get(), members.count(), members.sets.data(),
                                members.indices.data()));
}

PriorCopy::PriorCopy(const lsq_problem* problem) {
  int64_t count = 0, numbers = 0, rows = 0, columns = 0;
  check(lsq_problem_get_prior_size(problem, &count, &numbers, &rows, &columns));
  members = {std::vector<lsq_variables>(count), std::vector<int32_t>(count)};
  origin.resize(numbers);
  check(lsq_problem_get_prior_variables(problem, count, numbers, members.sets.data(), members.indices.data(),
                                        origin.data()));
  jacobian.resize(rows, columns);
  residuals.resize(rows, 1);
  if (rows > 0) check(lsq_problem_get_prior_jacobian(problem, rows, columns, jacobian.data(), residuals.data()));
  hessian.resize(columns, columns);
  gradient.resize(columns, 1);
  check(lsq_problem_get_prior_hessian(problem, columns, hessian.data(), gradient.data()));
}

Dense jacobian_of(const TestProblem& problem) {
  int64_t rows = 0, columns = 0;
  check(lsq_problem_get_jacobian_size(problem.get(), &rows, &columns, nullptr));
  return Dense::Map(problem.dense_jacobian().data(), rows, columns);
}

Dense column_of(const Vector& values) { return Dense::Map(values.data(), std::ssize(values), 1); }

Dense product(const Dense& a, const Dense& b) { return multiply(a, false, b); }
Dense inner(const Dense& a, const Dense& b) { return multiply(a, true, b); }

DensePseudoInverse::DensePseudoInverse(const Dense& matrix, double least) {
  const auto size = static_cast<lapack_int>(matrix.rows());
  if (size == 0) return;
  Dense vectors = matrix;  // one in each row
  Vector values(size);
  REQUIRE(LAPACKE_dsyev(LAPACK_COL_MAJOR, 'V', 'L', size, vectors.data(), size, values.data()) == 0);
  for (lapack_int i = 0; i < size; ++i) {
    rank += values[i] > least ? 1 : 0;
    vectors.row(i) *= values[i] > least ? 1 / std::sqrt(values[i]) : 0;
  }
  inverse = inner(vectors, vectors);
}

Owned<lsq_covariance> covariance_of(const lsq_problem* problem, const Settings& settings) {
  return make<lsq_covariance>(lsq_covariance_new, problem, make_options(settings).get());
}

double relative_distance(const Dense& a, const Dense& b) {
  return relative_error(Vector(a.data(), a.data() + a.size()), Vector(b.data(), b.data() + b.size()));
}

}  // namespace lsq::testing
