#include "solve/configure.hpp"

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

// A large graph bends at little cost. Its weakest curvatures are so far below the diagonal that the usual damping would
// hold it back for many steps. So are those of a problem with a prior, which also starts close to its optimum.
double initial_damping(const Options& options, const ProblemTraits& traits) {
  constexpr double kUsual = 1e-4;
  constexpr double kSlight = 1e-7;
  if (options.initial_damping > 0) return options.initial_damping;
  return traits.is_large_graph || traits.has_priors ? kSlight : kUsual;
}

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
  } else {
    platform.device_index = static_cast<size_t>(options.device_index);
  }
  return platform;
}

// In single precision the normal equations lose too many digits, so elimination is by nullspace, and QR stands by.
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
          .may_fall_back_to_qr = single && !insists_on_cholesky,
          .scalar_bytes = single ? sizeof(float) : sizeof(double)};
}

// Nullspace elimination inverts no block, and so takes those that are singular.
PlanRequest request_for_covariance(const Options& options) {
  const bool schur = options.eliminate == EliminationMethod::schur;
  return {.elimination = schur ? EliminationMethod::nullspace : options.eliminate,
          .solver = LinearSolver::cholesky,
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
  const MinimizerConfig minimizer{
      .method = options.method.value_or(Method::levenberg_marquardt),
      .scaling = options.scaling,
      .initial_damping = initial_damping(options, traits),
      .inner_iterations = on_cpu && eliminates ? static_cast<size_t>(options.inner_iterations) : 0,
      .backtracking = traits.is_large_graph,
      .geodesic_acceleration = options.acceleration == Acceleration::geodesic && can_accelerate,
      .graduation = options.graduate != 0,
      .cost_tolerance = options.cost_tolerance,
      .step_tolerance = options.step_tolerance,
      .target_cost = options.target_cost,
      .max_iterations = static_cast<size_t>(options.max_iterations),
      .time_limit = options.time_limit};
  return {platform, analysis.config(), cg_limits(options),
          first_estimates ? LinearizationPoint::first : LinearizationPoint::current, minimizer};
}

}  // namespace lsq
