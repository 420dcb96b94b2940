#include "solve/configure.hpp"

#include <cmath>

namespace lsq {
namespace {

// A device knows the system only by its products.
PlanRequest request_for_device(const Options& options) {
  const auto refuse_unless = [&](bool allowed, std::string_view name) {
    if (allowed) return;
    fail(Fault::unsupported, "device=opencl runs CG on the Jacobian, and cannot serve {}={}", name,
         options.choice(name));
  };
  refuse_unless(options.eliminate != EliminationMethod::nullspace, "eliminate");
  refuse_unless(options.solver.value_or(LinearSolver::cg) == LinearSolver::cg, "solver");
  refuse_unless(options.system != SystemForm::formed, "system");
  refuse_unless(!options.factorization, "factorization");
  return {.elimination = options.eliminate,
          .solver = LinearSolver::cg,
          .system = SystemForm::implicit,
          .preconditioner = options.preconditioner.value_or(Preconditioner::block_jacobi)};
}

// A large graph bends at little cost. Its weakest curvatures are so far below the diagonal that any more damping would
// hold it back for many steps. A problem with a prior has weak ones too, and starts close to its optimum.
double initial_damping(const Options& options, const ProblemTraits& traits) {
  constexpr double kUsual = 1e-4;
  constexpr double kWithPrior = 1e-7;
  constexpr double kOfGraph = 1e-12;
  if (options.initial_damping > 0) return options.initial_damping;
  if (traits.has_priors) return kWithPrior;
  return traits.is_large_graph ? kOfGraph : kUsual;
}

// The cost change of a part comes from its normal equations, which CG does not solve part by part.
bool separates_parts(const Options& options, const SymbolicAnalysis& analysis) {
  return analysis.parts().count() > 1 && analysis.config().solver != LinearSolver::cg &&
         options.method.value_or(Method::levenberg_marquardt) == Method::levenberg_marquardt &&
         options.acceleration != Acceleration::geodesic;
}

// A small problem can afford to bend its steps and to look closely at its end. One with a prior is most often a window,
// which is solved again and again, and cannot.
bool is_small(const Options& options, const SymbolicAnalysis& analysis) {
  constexpr size_t kUnknownsPerPart = 200;
  const size_t parts = separates_parts(options, analysis) ? analysis.parts().count() : 1;
  return analysis.traits().unknowns <= kUnknownsPerPart * parts && !analysis.traits().has_priors;
}

Acceleration acceleration(const Options& options, const SymbolicAnalysis& analysis) {
  if (options.acceleration) return *options.acceleration;
  const bool is_fit = is_small(options, analysis) && !analysis.traits().is_large_graph && analysis.parts().count() == 1;
  return is_fit ? Acceleration::when_needed : Acceleration::none;
}

// In a fit, D² at most halves. A large problem has variables that rightly recede, as far points do, whose columns fall
// to a quarter as their distance doubles.
double peak_decay(bool is_small) { return is_small ? std::sqrt(0.5) : 0.25; }

CgLimits cg_limits(const Options& options) {
  constexpr size_t kIterationsPerStep = 2000;
  const auto iterations = static_cast<size_t>(options.max_cg_iterations);
  return {iterations > 0 ? iterations : kIterationsPerStep, options.cg_residual, options.cg_tolerance};
}

}  // namespace

Platform platform_of(const Options& options) {
  Platform platform{.device = options.device.value_or(DeviceKind::cpu),
                    .precision = options.precision.value_or(Precision::f64)};
  if (platform.device == DeviceKind::cpu) {
    platform.target = options.target();
    platform.threads = static_cast<size_t>(options.threads);
    platform.dense = options.dense;
  } else {
    platform.device_index = static_cast<size_t>(options.device_index);
  }
  return platform;
}

// In single precision the normal equations lose too many digits, so elimination is by nullspace.
PlanRequest request_for_solve(const Options& options) {
  if (options.device == DeviceKind::opencl) return request_for_device(options);
  const bool single = options.precision.value_or(Precision::f64) != Precision::f64;
  const bool insists_on_cholesky =
      options.solver || options.factorization || options.eliminate == EliminationMethod::schur;
  return {.elimination = options.eliminate,
          .solver = options.solver,
          .system = options.system,
          .factorization = options.factorization,
          .ordering = options.ordering,
          .preconditioner = options.preconditioner.value_or(Preconditioner::block_jacobi),
          .preferred_elimination = single ? EliminationMethod::nullspace : EliminationMethod::schur,
          .many_dampings = options.method == Method::more,
          .may_fall_back_to_qr = !insists_on_cholesky,
          .scalar_bytes = single ? sizeof(float) : sizeof(double)};
}

// Nullspace elimination inverts no block, and so takes those that are singular. The sparse pattern and the
// tree of a supernodal Cholesky serve a QR too.
PlanRequest request_for_covariance(const Options& options) {
  const bool schur = options.eliminate == EliminationMethod::schur;
  return {.elimination = schur ? EliminationMethod::nullspace : options.eliminate,
          .solver = LinearSolver::cholesky,
          .factorization = FactorForm::supernodal,
          .ordering = options.ordering,
          .preferred_elimination = EliminationMethod::nullspace};
}

SolverConfig configure(const Options& options, const SymbolicAnalysis& analysis) {
  const Platform platform = platform_of(options);
  const ProblemTraits& traits = analysis.traits();
  const bool on_cpu = platform.device == DeviceKind::cpu;
  const bool eliminates = analysis.config().elimination != EliminationMethod::none;
  const bool first_estimates = options.linearization == LinearizationPoint::first && traits.has_priors;
  // First-estimate Jacobians miss the residuals to first order, which hides the second.
  const bool can_accelerate = on_cpu && !first_estimates;
  const bool small = is_small(options, analysis);
  const MinimizerConfig minimizer{
      .method = options.method.value_or(Method::levenberg_marquardt),
      .scaling = options.scaling,
      .peak_decay = peak_decay(small),
      .initial_damping = initial_damping(options, traits),
      .inner_iterations = on_cpu && eliminates ? static_cast<size_t>(options.inner_iterations) : 0,
      .backtracking = traits.is_large_graph,
      .acceleration = can_accelerate ? acceleration(options, analysis) : Acceleration::none,
      .watchdog = (traits.is_large_graph || !small) && !traits.has_priors,
      .graduation = options.graduate != 0,
      .separates_parts = separates_parts(options, analysis),
      .reserves_memory = traits.has_priors,
      .has_true_gradient = !first_estimates,
      .flattest_curvature = small ? 1e-16 : 1e-10,
      .tolerable_hidden_gain = small ? 0 : 1e-3,
      .most_searched_axes = small ? size_t{32} : size_t{4},
      .cost_tolerance = options.cost_tolerance,
      .step_tolerance = options.step_tolerance,
      .target_cost = options.target_cost,
      .max_iterations = static_cast<size_t>(options.max_iterations),
      .time_limit = options.time_limit};
  return {platform, analysis.config(), cg_limits(options),
          first_estimates ? LinearizationPoint::first : LinearizationPoint::current, minimizer};
}

}  // namespace lsq
