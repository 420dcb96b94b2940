#include "solve/unused_options.hpp"

#include <algorithm>

#include "analysis/across_ranks.hpp"

namespace lsq {
namespace {

class UnusedOptions {
 public:
  UnusedOptions(const Options& options, std::vector<Warning>& warnings) : options_(options), warnings_(warnings) {}

  // Keeps the first reason for each option.
  void add(std::string_view name, std::string_view why) {
    if (!options_.was_set(name) || std::ranges::count(warnings_, name, &Warning::option) > 0) return;
    const std::string value = options_.to_text(name);
    const bool switches_off = value == "none" && name != "gauge";
    if (value != "auto" && !switches_off) warnings_.push_back(unused_option(name, value, why));
  }

  void add_all(std::initializer_list<std::string_view> names, std::string_view why) {
    for (const std::string_view name : names) add(name, why);
  }

 private:
  const Options& options_;
  std::vector<Warning>& warnings_;
};

// For work that takes no steps.
void check_options_of_minimizer(const Options& options, std::string_view why, UnusedOptions& unused) {
  unused.add_all({"method", "device_index", "max_iterations", "time_limit", "target_cost", "cost_tolerance",
                  "step_tolerance", "initial_damping", "scaling", "acceleration", "prior", "initialization"},
                 why);
  if (options.inner_iterations > 0) unused.add("inner_iterations", why);
  if (options.graduate != 0) unused.add("graduate", why);
}

void check_dense(const Options& options, const DenseBackend& dense, UnusedOptions& unused) {
  if (options.dense != DenseKind::lapack || dense.used() == DenseKind::lapack) return;
  unused.add("dense", dense.refusal().empty() ? "there is no dense product or factorization" : dense.refusal());
}

// These hold for steps and for a caller's linear system alike.
void check_linear_solver(const Options& options, const LinearConfig& config, UnusedOptions& unused) {
  const std::string why = fmt::format("the solver is {}", name_of(config.solver));
  if (config.solver == LinearSolver::cg) {
    unused.add_all({"factorization", "ordering"}, why);
  } else {
    unused.add_all({"preconditioner", "cg_tolerance", "cg_residual", "max_cg_iterations"}, why);
  }
  if (config.factorization == FactorForm::dense && options.ordering != Ordering::natural)
    unused.add("ordering", "the factorization is dense");
  if (options.factorization != config.factorization) unused.add("factorization", why);
  if (options.system != config.system) unused.add("system", why);
}

void check_minimizer(const Options& options, const SolverConfig& config, const ProblemFeatures& features,
                     UnusedOptions& unused) {
  const bool on_device = config.platform.device != DeviceKind::cpu;
  if (options.inner_iterations > 0) {
    if (on_device) unused.add("inner_iterations", "the solve runs on a device");
    if (config.linear.elimination == EliminationMethod::none) unused.add("inner_iterations", "no set is eliminated");
    if (features.stores_jacobians)
      unused.add("inner_iterations", "the Jacobian of a callback or an image would have to be evaluated again");
  }
  if (config.minimizer.acceleration == Acceleration::none)
    unused.add("acceleration", on_device ? "the solve runs on a device" : "it needs linearization=current");
  if (config.minimizer.graduation && !features.has_losses) unused.add("graduate", "no factor set has a loss");
  if (options.linearization != config.linearization) unused.add("linearization", "the problem has no prior");
}

}  // namespace

ProblemFeatures features_of(const Problem& problem, size_t unknowns, bool stores_jacobians) {
  const auto any_set = [&](const auto& condition) {
    return on_any_rank(problem, std::ranges::any_of(problem.factor_sets(), condition));
  };
  return {.has_unknowns = unknowns > 0,
          .has_losses = any_set([](const FactorSet& factors) { return factors.loss().model != nullptr; }),
          .has_formulas = any_set([](const FactorSet& factors) { return !factors.model().source().empty(); }),
          .stores_jacobians = on_any_rank(problem, stores_jacobians)};
}

void warn_of_unused_options(const Options& options, const SolverConfig& config, const ProblemFeatures& features,
                            std::vector<Warning>& warnings) {
  UnusedOptions unused(options, warnings);
  if (!features.has_unknowns)
    unused.add_all({"eliminate", "solver", "system", "factorization", "ordering"}, "there is nothing to vary");
  if (config.linear.elimination == EliminationMethod::none) unused.add("eliminate", "no set can be eliminated");
  check_linear_solver(options, config.linear, unused);
  check_minimizer(options, config, features, unused);
  if (config.platform.device == DeviceKind::cpu) {
    unused.add("device_index", "the solve runs on the CPU");
    check_dense(options, *features.dense, unused);
  } else {
    unused.add_all({"cpu", "evaluator", "threads", "dense"}, "the solve runs on a device");
  }
  if (options.initialization == Initialization::chordal && !features.why_no_chordal_start.empty())
    unused.add("initialization", features.why_no_chordal_start);
  if (!features.has_formulas) unused.add("evaluator", "no model is a formula");
  unused.add("prior", "it applies to marginalization, and not to a solve");
  unused.add("gauge", "it applies to a covariance, and not to a solve");
}

void warn_of_unused_covariance_options(const Options& options, const LinearConfig& config, const DenseBackend& dense,
                                       std::vector<Warning>& warnings) {
  UnusedOptions unused(options, warnings);
  if (options.solver == LinearSolver::cg) unused.add("solver", "a covariance needs a factorization");
  if (options.solver != config.solver)
    unused.add("solver", "the normal equations are not accurate enough, so QR has run");
  if (options.precision != Precision::f64) unused.add("precision", "a covariance is computed in f64");
  if (options.device != DeviceKind::cpu) unused.add("device", "a covariance is computed on the CPU");
  if (config.elimination == EliminationMethod::none) unused.add("eliminate", "no set can be eliminated");
  check_dense(options, dense, unused);

  constexpr std::string_view kWhy = "it does not apply to a covariance";
  unused.add_all({"system", "factorization", "preconditioner", "cg_tolerance", "cg_residual", "max_cg_iterations"},
                 kWhy);
  check_options_of_minimizer(options, kWhy, unused);
}

std::vector<Warning> unused_options_of_system(const Options& options, const LinearConfig& config,
                                              const DenseBackend& dense) {
  std::vector<Warning> warnings;
  UnusedOptions unused(options, warnings);
  unused.add("cg_tolerance", "a linear system is solved to cg_residual");
  if (options.precision == Precision::mixed) unused.add("precision", "a linear system is then solved in f32");
  if (options.device != DeviceKind::cpu) unused.add("device", "a linear system is solved on the CPU");

  constexpr std::string_view kWhy = "it does not apply to a linear system";
  unused.add_all({"eliminate", "system", "evaluator", "linearization", "gauge"}, kWhy);
  check_options_of_minimizer(options, kWhy, unused);
  check_linear_solver(options, config, unused);
  check_dense(options, dense, unused);
  return warnings;
}

}  // namespace lsq
