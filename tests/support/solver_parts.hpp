// The parts of a solve, laid open for the tests of one part at a time.
#pragma once

#include "handles.hpp"
#include "minimize/minimize.hpp"
#include "support/information.hpp"

namespace lsq::testing {

// Passes every call on, and counts those that factor.
class CountingModel final : public LinearModel {
 public:
  explicit CountingModel(LinearModel& model) : model_(model) {}

  void linearize(const Linearization& linearization) override {
    ++linearizations;
    model_.linearize(linearization);
  }
  std::optional<ModelCostChange> solve(const Damping& damping, lsq::Vector& step) override {
    ++factorizations;
    if (damping.lambda < fails_below) return std::nullopt;
    return model_.solve(damping, step);
  }

  void begin_solve(const SolverConfig& config, Timings& timings) override { model_.begin_solve(config, timings); }
  void gradient(lsq::Vector& gradient) override { model_.gradient(gradient); }
  void column_norms(lsq::Vector& norms) override { model_.column_norms(norms); }
  double squared_norm_of_product(const lsq::Vector& v) override { return model_.squared_norm_of_product(v); }
  bool solve_correction(const Point& probe, const lsq::Vector& v, lsq::Vector& correction) override {
    return model_.solve_correction(probe, v, correction);
  }
  Eliminator* eliminator() override { return model_.eliminator(); }
  double epsilon() const override { return model_.epsilon(); }
  double least_damping() const override { return model_.least_damping(); }

  size_t linearizations = 0, factorizations = 0;
  double fails_below = 0;  // a λ under which every factorization fails

 private:
  LinearModel& model_;
};

// Keeps the iterations, and stops after some.
struct RecordingMonitor final : Monitor {
  explicit RecordingMonitor(size_t limit) : limit(limit) {}

  void record(const Iteration& iteration, const std::optional<Ending>& ending) override {
    iterations.push_back(iteration);
    endings += ending ? 1 : 0;
  }
  std::optional<Ending> reason_to_stop() override {
    if (iterations.size() < limit) return std::nullopt;
    return Ending{Termination::max_iterations, "enough"};
  }

  size_t limit;
  std::vector<Iteration> iterations;
  size_t endings = 0;
};

// An evaluator and a linear model at the problem's values, before the first linearization.
class SolverParts {
 public:
  SolverParts(const TestProblem& problem, const Settings& settings);
  SolverParts(const SolverParts&) = delete;
  SolverParts& operator=(const SolverParts&) = delete;

  const Context& context() const { return context_; }
  Evaluator& evaluator() const { return context_.evaluator; }
  CountingModel& model() { return model_; }
  const Iterate& start() const { return start_; }

  void linearize(const Point& point) { model_.linearize(evaluator().linearize(point)); }
  void linearize() { linearize(*start_.point); }

  lsq::Vector& vector(const Vector& numbers = {});  // of zeros by default
  Vector read(const lsq::Vector& vector) const;

  // start ⊞ step, with its cost.
  Iterate moved_by(const lsq::Vector& step);
  Vector values(const Point& point) const;

 private:
  Backend& begin_solve();

  Owned<lsq_options> options_;
  SymbolicAnalysis analysis_;
  SolverConfig config_;
  Report report_;
  std::unique_ptr<Backend> backend_;
  CountingModel model_;
  Context context_;
  Iterate start_{};
};

// The x that minimizes ‖r + J x‖² + λ ‖D x‖², by LAPACK. It is 0 for a column of zeros.
Vector damped_step(const Dense& jacobian, const Vector& residuals, double lambda, const Vector& scale);

Vector column_norms(const Dense& jacobian);
Vector numbers_in(const Dense& column);

// ‖D x‖.
double scaled_norm(const Vector& scale, const Vector& x);

}  // namespace lsq::testing
