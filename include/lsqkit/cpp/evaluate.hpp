// A problem at its present values. lsqkit/evaluate.h says what the rows and columns are.
#ifndef LSQKIT_CPP_EVALUATE_HPP
#define LSQKIT_CPP_EVALUATE_HPP

#include <lsqkit/cpp/functor.hpp>
#include <utility>

namespace lsqkit {

struct JacobianSize {
  int64_t rows = 0, columns = 0, entries = 0;
};

// Compressed sparse rows: row i is entries row_starts[i] to row_starts[i + 1] - 1, in ascending columns.
template <class Scalar>
struct Jacobian {
  int64_t rows = 0, columns = 0;
  std::vector<int64_t> row_starts, column_indices;
  std::vector<Scalar> values;
};

// The calls that only read a problem. A view does not own its problem, which must outlive it.
class ProblemView {
 public:
  explicit ProblemView(const lsq_problem* handle) : viewed_(handle) {}
  const lsq_problem* handle() const { return viewed_; }

  double cost() const {
    double value = 0;
    finish(lsq_problem_evaluate_cost(handle(), &value));
    return value;
  }
  std::vector<double> residuals() const { return per_row(lsq_problem_evaluate_residuals); }
  std::vector<double> loss_weights() const { return per_row(lsq_problem_evaluate_loss_weights); }

  // How many priors marginalization has left.
  int64_t prior_count() const {
    int64_t count = 0;
    check(lsq_problem_get_prior_count(handle(), &count));
    return count;
  }

  JacobianSize jacobian_size() const {
    JacobianSize size;
    check(lsq_problem_get_jacobian_size(handle(), &size.rows, &size.columns, &size.entries));
    return size;
  }

  // For double or float.
  template <class Scalar = double>
  Jacobian<Scalar> jacobian() const {
    const JacobianSize size = jacobian_size();
    const auto entries = static_cast<size_t>(size.entries);
    Jacobian<Scalar> matrix{size.rows, size.columns, std::vector<int64_t>(static_cast<size_t>(size.rows) + 1),
                            std::vector<int64_t>(entries), std::vector<Scalar>(entries)};
    const auto evaluate = [&](auto function) {
      finish(function(handle(), size.rows, size.entries, matrix.row_starts.data(), matrix.column_indices.data(),
                      matrix.values.data()));
    };
    if constexpr (std::is_same_v<Scalar, float>) {
      evaluate(lsq_problem_evaluate_jacobian_f32);
    } else {
      evaluate(lsq_problem_evaluate_jacobian);
    }
    return matrix;
  }

  void check_derivatives(double tolerance = 1e-5) const { finish(lsq_problem_check_derivatives(handle(), tolerance)); }

 private:
  friend class Problem;

  // As check(), for a call that may have run a functor: the functor's own exception comes first.
  void finish(lsq_status status) const {
    for (const auto& function : functions_) {
      const std::lock_guard<std::mutex> lock(function->mutex);
      if (status == LSQ_ERROR_CALLBACK && function->error)
        std::rethrow_exception(std::exchange(function->error, nullptr));
    }
    check(status);
  }

  std::vector<double> per_row(lsq_status (*evaluate)(const lsq_problem*, int64_t, double*)) const {
    int64_t rows = 0;
    check(lsq_problem_get_jacobian_size(handle(), &rows, nullptr, nullptr));
    std::vector<double> numbers(static_cast<size_t>(rows));
    finish(evaluate(handle(), rows, numbers.data()));
    return numbers;
  }

  const lsq_problem* viewed_;
  std::vector<std::shared_ptr<detail::Function>> functions_;
};

}  // namespace lsqkit

#endif
