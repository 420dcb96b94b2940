// A caller's linear system, solved as the options say. A call that throws has changed nothing.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "linalg/matrix.hpp"
#include "problem/warning.hpp"
#include "solve/options.hpp"

namespace lsq {

// What a solver has to say of the matrix that it has factored last. include/lsqkit/factorization.h has the names.
struct SystemFacts {
  std::map<std::string, double> numbers;
  std::map<std::string, std::string> texts;
  std::vector<Warning> warnings;
};

// One way to solve it.
class SystemSolver {
 public:
  virtual ~SystemSolver() = default;

  // Calls `finish` as the last thing that can fail. If anything throws, solve() still serves the matrix before.
  virtual void factor(const Matrix& matrix, SystemFacts& facts, const std::function<void()>& finish) = 0;

  // For `count` vectors end to end.
  virtual std::vector<double> solve(size_t count, std::vector<double> b, SystemFacts& facts) = 0;
};

class LeastSquaresSystem;

class LinearSystem {
 public:
  LinearSystem(const Matrix& matrix, const Options& options, std::optional<std::string_view> qr_structure);
  ~LinearSystem();

  size_t rows() const { return pattern_->rows().dimension(); }
  size_t columns() const { return pattern_->columns().dimension(); }

  void refactor(const Matrix& matrix);
  std::vector<double> solve(size_t count, std::vector<double> b) { return active_->solve(count, std::move(b), facts_); }

  // Refuses unless the matrix was factored by QR.
  LeastSquaresSystem& qr();

  double number(const std::string& name) const;
  const std::string& text(const std::string& name) const;
  const std::vector<Warning>& warnings() const { return facts_.warnings; }

 private:
  void factor(const Matrix& matrix);
  void factor_by(SystemSolver& solver, LinearSolver kind, const Matrix& matrix);

  std::shared_ptr<const BlockPattern> pattern_;
  Options options_;
  bool single_;
  std::string structure_;  // of a QR
  Threads threads_;
  DenseBackend dense_;
  std::unique_ptr<SystemSolver> definite_;  // null where only a QR will do
  std::unique_ptr<LeastSquaresSystem> qr_;  // once it has been needed
  SystemSolver* active_ = nullptr;
  SystemFacts facts_;
};

// The vectors of a solve, between the caller's side and a solver's precision. Each refuses what is not finite.
template <class T>
std::vector<T> narrowed(std::vector<double> numbers, const char* name) {
  if constexpr (std::is_same_v<T, double>) {
    return numbers;
  } else {
    return finite_copy<T>(numbers.data(), numbers.size(), name);
  }
}

template <class T>
std::vector<double> widened(std::vector<T> solution) {
  if (!all_finite<T>(solution.data(), solution.size())) fail(Fault::numeric, "the solution overflows");
  if constexpr (std::is_same_v<T, double>) {
    return solution;
  } else {
    return {solution.begin(), solution.end()};
  }
}

// Warns where rounding alone may change a solution by a percent. `advice` ends the text.
void warn_of_condition(double condition, double epsilon, std::string_view advice, SystemFacts& facts);

}  // namespace lsq
