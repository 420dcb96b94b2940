// Everything that a solve needs to know of its options: typed, and with every `auto` resolved. It is made once per
// solve, from the options and the analysis, and all parts see it as const.
//
// The enumerators are in the order of their option's values in solve/options.cpp.
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "linalg/cg/conjugate_gradients.hpp"
#include "linalg/dense/dense_backend.hpp"
#include "linalg/ordering/ordering.hpp"
#include "model/model.hpp"

namespace lsq {

enum class EliminationMethod { none, schur, nullspace };
enum class LinearSolver { cholesky, qr, cg };
enum class SystemForm { formed, implicit };
enum class FactorForm { dense, simplicial, supernodal, multifrontal };
enum class Preconditioner { block_jacobi, diagonal };
enum class Method { levenberg_marquardt, more, dogleg };
enum class Precision { f64, f32, mixed };
enum class DeviceKind { cpu, opencl };
enum class Scaling { marquardt, identity, peak };
enum class Acceleration { none, geodesic, when_needed };  // no option names the last
enum class LinearizationPoint { current, first };
enum class Initialization { given, chordal };
enum class GaugeChoice { none };

// The words of the options and the report.
std::string_view name_of(EliminationMethod method);
std::string_view name_of(LinearSolver solver);
std::string_view name_of(SystemForm form);
std::string_view name_of(FactorForm form);
std::string_view name_of(Preconditioner preconditioner);
std::string_view name_of(Method method);
std::string_view name_of(Precision precision);
std::string_view name_of(DeviceKind device);
std::string_view name_of(Initialization initialization);

// How a step is solved. A choice that does not apply to the solver is empty.
struct LinearConfig {
  EliminationMethod elimination = EliminationMethod::none;
  LinearSolver solver = LinearSolver::cholesky;
  std::optional<SystemForm> system;
  std::optional<FactorForm> factorization;
  std::optional<Ordering> ordering;
  std::optional<Preconditioner> preconditioner;
  bool two_stage_qr = false;  // QR of J once, and of [R; √λ D] for each damping

  bool is_implicit() const { return system == SystemForm::implicit; }
  bool is_dense_qr() const { return solver == LinearSolver::qr && factorization == FactorForm::dense; }
  bool is_sparse_qr() const { return factorization == FactorForm::multifrontal; }
};

// Where a solve runs, and in which arithmetic.
struct Platform {
  DeviceKind device = DeviceKind::cpu;
  size_t device_index = 0;
  Precision precision = Precision::f64;
  Target target{};
  size_t threads = 0;              // the most to use; 0 is one per core
  std::optional<DenseKind> dense;  // if empty, each piece of dense work goes to the faster back end

  bool operator==(const Platform&) const = default;
};

struct MinimizerConfig {
  Method method;
  Scaling scaling;
  double peak_decay;  // the least that is left of D after one linearization
  double initial_damping;

  // The refinements and the outer loop.
  size_t inner_iterations;
  bool backtracking;
  Acceleration acceleration;
  bool watchdog;
  bool graduation;

  // Whether each part of the problem has a trust region of its own.
  bool separates_parts;

  // Whether memory that is seldom needed is taken at once, so that a later solve does not allocate.
  bool reserves_memory;

  // How a stall is examined; see Stopping.
  bool has_true_gradient;
  double flattest_curvature;     // of J with columns of unit length
  double tolerable_hidden_gain;  // a fraction of the cost, which may lie along directions that flat
  size_t most_searched_axes;

  // When to stop.
  double cost_tolerance, step_tolerance, target_cost;
  size_t max_iterations;
  double time_limit;
};

struct SolverConfig {
  Platform platform;
  LinearConfig linear;
  CgLimits cg;
  LinearizationPoint linearization;
  MinimizerConfig minimizer;
};

}  // namespace lsq
