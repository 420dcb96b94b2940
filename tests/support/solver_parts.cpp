#include "support/solver_parts.hpp"

#include "evaluate/host_space.hpp"
#include "evaluate/state.hpp"
#include "solve/configure.hpp"
#include "support/linear_problem.hpp"

namespace lsq::testing {

SolverParts::SolverParts(const TestProblem& problem, const Settings& settings)
    : options_(make_options(settings)),
      analysis_(problem.get()->problem, request_for_solve(options_->options)),
      config_(configure(options_->options, analysis_)),
      backend_(make_host_backend(problem.get()->problem, analysis_, config_.platform)),
      model_(*begin_solve().model()),
      context_{backend_->evaluator(), backend_->evaluator().space(), model_, config_.minimizer, report_.timings} {
  RecordingMonitor monitor(1);
  start_ = evaluate_start(evaluator(), report_.timings);
  report_.initial_cost = start_.cost.value;
  record_start(start_, monitor);
}

Backend& SolverParts::begin_solve() {
  backend_->begin_solve(config_, report_);
  return *backend_;
}

lsq::Vector& SolverParts::vector(const Vector& numbers) {
  lsq::Vector& made = context_.space.new_vector();
  if (config_.platform.precision == Precision::f32) {
    std::ranges::copy(numbers, numbers_of<float>(made).data());
  } else {
    std::ranges::copy(numbers, numbers_of<double>(made).data());
  }
  return made;
}

Vector SolverParts::read(const lsq::Vector& vector) const {
  const auto copy = [](const auto& numbers) { return Vector(numbers.begin(), numbers.end()); };
  if (config_.platform.precision == Precision::f32) return copy(numbers_of<float>(vector));
  return copy(numbers_of<double>(vector));
}

Iterate SolverParts::moved_by(const lsq::Vector& step) {
  Point& point = evaluator().new_point();
  evaluator().retract(*start_.point, step, point, {});
  return {&point, evaluator().cost(point, *start_.point)};
}

Vector SolverParts::values(const Point& point) const {
  Vector all;
  const auto append = [&](const auto& state) {
    for (const auto& set : state.values) all.insert(all.end(), set.begin(), set.end());
  };
  if (config_.platform.precision == Precision::f32) {
    append(unwrap<const State<float>>(point));
  } else {
    append(unwrap<const State<double>>(point));
  }
  return all;
}

Vector damped_step(const Dense& jacobian, const Vector& residuals, double lambda, const Vector& scale) {
  const Vector norms = column_norms(jacobian);
  Vector matrix(jacobian.data(), jacobian.data() + jacobian.size());
  Vector right_side;
  for (const double residual : residuals) right_side.push_back(-residual);
  for (size_t column = 0; column < norms.size(); ++column) {
    Vector row(norms.size());
    row[column] = norms[column] == 0 ? 1 : std::sqrt(lambda) * scale[column];
    matrix.insert(matrix.end(), row.begin(), row.end());
    right_side.push_back(0);
  }
  return least_squares(matrix, right_side);
}

Vector column_norms(const Dense& jacobian) {
  Vector norms(static_cast<size_t>(jacobian.cols()));
  for (int64_t i = 0; i < jacobian.size(); ++i) {
    double& norm = norms[static_cast<size_t>(i % jacobian.cols())];
    norm = std::hypot(norm, jacobian.data()[i]);
  }
  return norms;
}

Vector numbers_in(const Dense& column) { return {column.data(), column.data() + column.size()}; }

double scaled_norm(const Vector& scale, const Vector& x) {
  double norm = 0;
  for (size_t i = 0; i < x.size(); ++i) norm = std::hypot(norm, scale[i] * x[i]);
  return norm;
}

}  // namespace lsq::testing
