// Where the numbers of a solve live: an evaluator and a linear model that belong together, for one analysis.
#pragma once

#include <memory>
#include <vector>

#include "analysis/symbolic_analysis.hpp"
#include "evaluate/degenerate_factors.hpp"
#include "evaluate/evaluator.hpp"
#include "evaluate/separate_parts.hpp"
#include "solve/report.hpp"

namespace lsq {

namespace device {
struct Device;
}

class Backend {
 public:
  virtual ~Backend() = default;

  // False if it must be made anew although the problem's structure is the same.
  virtual bool is_current() const = 0;

  // The analysis has followed the problem's members. Returns false if the backend cannot, and must be made anew.
  virtual bool follow_members() = 0;

  // Takes the problem's present data. The configuration and the report must last for the solve.
  virtual void begin_solve(const SolverConfig& config, Report& report) = 0;

  virtual Evaluator& evaluator() = 0;
  virtual LinearModel* model() = 0;             // null where nothing is free
  virtual SeparateParts* separate_parts() = 0;  // null unless the configuration separates them

  // The ascending indices of a vector's zeros, as Problem::tangent_offsets() counts them.
  virtual std::vector<size_t> find_zeros(const Vector& vector) = 0;

  // Gives a vector these numbers, which are in that order too.
  virtual void write(std::span<const double> numbers, Vector& vector) = 0;

  // Per factor set, the ascending indices of the factors that their model marks as degenerate.
  virtual FactorLists find_degenerate(const Point& point) = 0;

  // For the report.
  virtual bool stores_jacobians() const = 0;
  virtual std::string describe_kernels() const = 0;
  virtual const DenseBackend* dense() const = 0;  // null on a device

  // The first may fail and changes nothing. The second copies that point into the problem.
  virtual void end_solve(Point& best, Report& report) = 0;
  virtual void store_values() noexcept = 0;
};

std::unique_ptr<Backend> make_host_backend(Problem& problem, const SymbolicAnalysis& analysis,
                                           const Platform& platform);
std::unique_ptr<Backend> make_device_backend(Problem& problem, const SymbolicAnalysis& analysis, Precision precision,
                                             const device::Device& device);

template <class Numbers>
std::vector<size_t> indices_of_zeros(const Numbers& numbers) {
  std::vector<size_t> zeros;
  for (size_t i = 0; i < numbers.size(); ++i) {
    if (numbers[i] == 0) zeros.push_back(i);
  }
  return zeros;
}

// A value that did not move keeps the digits that single precision dropped.
template <class T>
void store_solved(const T* solved, VariableSet& variables) noexcept {
  const std::span<double> values = variables.values();
  for (size_t i = 0; i < values.size(); ++i) {
    if (static_cast<T>(values[i]) != solved[i]) values[i] = solved[i];
  }
  variables.clamp(values.data());
  if (!variables.type().is_constrained()) return;
  for (size_t i = 0; i < values.size(); i += variables.type().size()) variables.type().normalize(&values[i]);
}

}  // namespace lsq
