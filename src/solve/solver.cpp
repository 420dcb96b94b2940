#include "solve/solver.hpp"

#include "analysis/explain.hpp"
#include "analysis/rejections.hpp"
#include "device/device.hpp"
#include "minimize/minimize.hpp"
#include "solve/agreement.hpp"
#include "solve/configure.hpp"
#include "solve/outcome.hpp"
#include "solve/report_monitor.hpp"
#include "solve/undetermined.hpp"
#include "solve/unused_options.hpp"

namespace lsq {

void Solver::analyse(const Options& options) {
  const Key key{problem_.shape_version(), request_for_solve(options), platform_of(options)};
  const bool may_reject = may_reject_factors(problem_);
  const bool losses_change_plan = key_ && may_reject != planned_for_rejections_ && depends_on_rejections(*analysis_);
  const bool same_shape = key_ == key && !losses_change_plan && backend_->is_current();
  const bool same_members = same_shape && structure_version_ == problem_.structure_version();
  report_.analysis_reused = !on_any_rank(problem_, !same_members);
  if (report_.analysis_reused) return;

  key_.reset();  // so that what fails half way is not used again
  is_described_ = false;
  start_chooser_ = {};
  const bool followed = same_shape && analysis_->follow_members() && backend_->follow_members();
  if (!followed) {
    backend_.reset();
    analysis_.reset();
    const bool on_cpu = key.platform.device == DeviceKind::cpu;
    if (!on_cpu && problem_.is_distributed())
      fail(Fault::unsupported, "device=opencl cannot solve a problem that is distributed");
    analysis_ = std::make_unique<SymbolicAnalysis>(problem_, key.request);
    if (on_cpu) {
      backend_ = make_host_backend(problem_, *analysis_, key.platform);
    } else {
      const device::Device& device = device_ != nullptr ? *device_ : device::inventory().at(key.platform.device_index);
      backend_ = make_device_backend(problem_, *analysis_, key.platform.precision, device);
    }
  }
  structure_version_ = problem_.structure_version();
  planned_for_rejections_ = may_reject;
  key_ = key;
}

void Solver::forget() {
  key_.reset();
  start_chooser_ = {};
  backend_.reset();
  analysis_.reset();
}

void Solver::start_report(const SolverConfig& config) {
  report_.platform = config.platform;
  report_.linear = config.linear;
  report_.method = config.minimizer.method;
  report_.ranks = problem_.ranks().count();
  report_.residuals = analysis_->traits().residuals;
  report_.unknowns = analysis_->traits().unknowns;
  report_.reduced_unknowns = analysis_->chosen().reduced_unknowns;
}

void Solver::describe(Report& report) const {
  report.plan = plan_name(report.linear);
  report.plan_reason = plan_reason(*analysis_);
  if (report.linear.solver != analysis_->config().solver)
    report.plan_reason += "; then QR, since Cholesky ran out of digits";
  report.explanation = explain(*analysis_);
  report.kernels = backend_->describe_kernels();
}

void Solver::add_unused_options(const Options& options, Report& report) const {
  ProblemFeatures features = features_of(problem_, report.unknowns, backend_->stores_jacobians());
  if (report.initialization != Initialization::chordal) features.why_no_chordal_start = why_no_chordal_start(problem_);
  features.dense = backend_->dense();
  warn_of_unused_options(options, configure(options, *analysis_), features, report.warnings);
}

void Solver::run(const Options& options, const Stopwatch& clock, bool with_warnings) {
  const SolverConfig config = configure(options, *analysis_);
  start_report(config);
  backend_->begin_solve(config, report_);
  if (!is_described_ && (with_warnings || options.on_iteration)) {
    describe(report_);
    is_described_ = true;
  }
  if (with_warnings) {
    for (const FactorSet& factors : problem_.factor_sets()) {
      if (std::optional<Warning> warning = factors.weights().warning()) report_.warnings.push_back(std::move(*warning));
    }
  }
  report_.timings.analysis = clock.seconds();

  Evaluator& evaluator = backend_->evaluator();
  ReportMonitor monitor(problem_, options, config.minimizer, clock, report_);
  const size_t bytes_before = problem_.ranks().bytes_sent();
  const Iterate given = evaluate_start(evaluator, report_.timings);
  report_.initial_cost = given.cost.value;
  const Iterate start = start_chooser_.choose(*analysis_, options, *backend_, given, report_);
  record_start(start, monitor);
  Minimum minimum{start.point, start.cost.value, nullptr};
  if (LinearModel* model = backend_->model()) {
    const Partition parts(evaluator, backend_->separate_parts());
    const Context context{evaluator, evaluator.space(), *model, config.minimizer, report_.timings, parts};
    minimum = minimize(context, start, monitor);
  } else {
    monitor.reason_to_stop();
  }
  report_.history.back().cost = minimum.cost;
  report_.optimality = minimum.optimality;
  report_.exchanged_bytes = problem_.ranks().bytes_sent() - bytes_before;

  if (with_warnings) {
    report_parts(*analysis_, minimum, report_);
    report_faults(problem_, *backend_, minimum, report_);
    report_degenerate(problem_, *backend_, *minimum.point, report_);
    report_undetermined(*analysis_, *backend_, minimum, report_);
    add_unused_options(options, report_);
  }
  backend_->end_solve(*minimum.point, report_);
  if (with_warnings) report_held_back(minimum, report_);
  if (is_described_ && report_.linear.solver != config.linear.solver) {
    is_described_ = false;
    describe(report_);
  }
}

const Report& Solver::solve(const Options& options, Report* copy) {
  const Stopwatch clock;
  problem_.ranks().together([&] {
    for (const VariableSet& set : problem_.variable_sets()) set.require_within_bounds();
    if (problem_.is_distributed()) require_agreement(problem_, options);
    report_.restart();
    analyse(options);
    run(options, clock, on_any_rank(problem_, copy != nullptr));
    if (copy != nullptr) *copy = report_;
  });
  backend_->store_values();  // last, so that nothing can fail once the values have changed
  report_.seconds = clock.seconds();
  if (copy != nullptr) copy->seconds = report_.seconds;
  return report_;
}

Report Solver::described_report(const Options& options) const {
  assert(key_.has_value() && report_.warnings.empty());
  Report report = report_;
  describe(report);
  add_unused_options(options, report);
  return report;
}

}  // namespace lsq
