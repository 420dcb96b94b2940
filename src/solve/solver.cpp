#include "solve/solver.hpp"

#include <tuple>

#include "solve/levenberg_marquardt.hpp"
#include "solve/undetermined.hpp"
#include "step/make_step.hpp"
#include "step/mixed_step.hpp"

namespace lsq {
namespace {

auto analysis_key(const Problem& problem, const Options& options) {
  return std::tuple(problem.shape_version(), PlanChoices(options), options.precision, options.cpu, options.evaluator,
                    options.threads);
}

std::vector<LaneOrder> copies_of(const std::vector<LaneOrder>& orders) {
  std::vector<LaneOrder> copies;
  copies.reserve(orders.size());
  for (const LaneOrder& order : orders) std::ranges::copy(order, copies.emplace_back(order.size()).data());
  return copies;
}

size_t thread_limit(const Problem& problem, const Plan& plan, const Options& options) {
  constexpr double kLeastSeconds = 1e-3;
  const bool small = problem.residual_offsets().back() < kLeastThreadedResiduals && plan.seconds < kLeastSeconds;
  return small ? 1 : static_cast<size_t>(options.threads);
}

}  // namespace

// Everything that follows from a structure, in one precision.
class Solver::Engine {
 public:
  using Key = decltype(analysis_key(std::declval<Problem>(), std::declval<Options>()));

  explicit Engine(Key key) : key_(std::move(key)) {}
  virtual ~Engine() = default;

  const Key& key() const { return key_; }
  virtual bool is_current() const = 0;

  // Brings the analysis up to date with the problem's members. False if it must be made anew.
  virtual bool follow_members() = 0;

  virtual void solve(const Options& options, const Stopwatch& clock, bool with_warnings, Report& report) = 0;
  virtual void store_values() noexcept = 0;

 private:
  Key key_;
};

namespace {

// The state and the costs are in T, and the steps in S.
template <class T, class S>
class EngineFor final : public Solver::Engine {
 public:
  EngineFor(Problem& problem, const Options& options)
      : Engine(analysis_key(problem, options)),
        problem_(problem),
        structure_(problem.structure_version()),
        graph_(type_graph(problem)),
        plan_(make_plan(problem, graph_, options, sizeof(S))),
        threads_(thread_limit(problem, plan_, options)) {
    const Target target = options.target();
    const bool may_move_to_qr = std::is_same_v<S, float> && options.solver == "auto" && options.eliminate != "schur" &&
                                options.factorization == "auto" && !problem.prior().is_hessian();
    auto [packs, orders] = lay_out_factors(problem, plan_, kLanes<S>, threads_);
    if constexpr (!std::is_same_v<T, S>) narrow_.emplace(problem, copies_of(orders), target, threads_);
    objective_.emplace(problem, std::move(orders), target, threads_);
    if (plan_.unknowns == 0) return;
    if constexpr (std::is_same_v<T, S>) {
      step_ = make_step(*objective_, plan_, std::move(packs), may_move_to_qr);
    } else {
      narrow_->follow(*objective_);
      step_ = std::make_unique<MixedStep>(make_step(*narrow_, plan_, std::move(packs), may_move_to_qr), problem);
    }
    search_.step = Buffer<T>(objective_->tangent_offsets().back(), 0);
    kernels_ = step_->kernels();
  }

  bool is_current() const override { return structure_ == problem_.structure_version(); }

  bool follow_members() override {
    if (!plan_.window) return false;
    build_type_graph(problem_, graph_);
    if (!lsq::follow_members(plan_, problem_, graph_)) return false;
    pack(problem_, plan_, kLanes<S>, threads_, pack_scratch_, packing_);
    objective_->rearrange(packing_.orders);
    if (narrow_) narrow_->rearrange(packing_.orders);
    step_->rearrange(packing_.packs);
    search_.step.assign(problem_.tangent_offsets().back(), 0);
    structure_ = problem_.structure_version();
    return true;
  }

  void solve(const Options& options, const Stopwatch& clock, bool with_warnings, Report& report) override {
    describe(report);
    for (const FactorSet& factors : with_warnings ? problem_.factor_sets() : std::span<const FactorSet>()) {
      if (auto warning = factors.weights().warning()) report.warnings.push_back(std::move(*warning));
    }
    LevenbergMarquardt<T>(*objective_, step_.get(), plan_, search_, options, clock, report).run();
    if (with_warnings)
      report_undetermined(*objective_, graph_, search_.current, search_.has_step ? search_.step.data() : nullptr,
                          report);
    if (report.effort.moved_to_qr) {
      report.chosen.solver = "qr";
      report.plan = report.chosen.eliminate + "+qr";
      report.plan_reason += "; then QR, since Cholesky broke down in single precision";
    }
  }

  // A value that did not move keeps the digits that single precision dropped.
  void store_values() noexcept override {
    for (size_t set = 0; set < search_.current.values.size(); ++set) {
      const T* solved = search_.current.values[set].data();
      VariableSet& variables = problem_.edit_values(static_cast<int64_t>(set));
      const std::span<double> values = variables.values();
      for (size_t i = 0; i < values.size(); ++i) {
        if (static_cast<T>(values[i]) != solved[i]) values[i] = solved[i];
      }
      variables.clamp(values.data());
      for (size_t i = 0; variables.type().is_constrained() && i < values.size(); i += variables.type().size()) {
        variables.type().normalize(&values[i]);
      }
    }
  }

 private:
  void describe(Report& report) const {
    report.chosen = plan_.chosen;
    report.plan.assign(plan_.chosen.eliminate).append("+").append(plan_.chosen.solver);
    report.explanation = plan_.explanation;
    report.plan_reason = plan_.reason;

    report.precision = std::is_same_v<T, float> ? "f32" : std::is_same_v<S, float> ? "mixed" : "f64";
    report.device = "cpu";
    report.cpu = name_of(objective_->isa());
    report.kernels = kernels_;
    report.threads = threads_.count();
    report.residuals = problem_.residual_offsets().back();
    report.unknowns = plan_.unknowns;
    report.reduced_unknowns = plan_.elimination.columns.size();
  }

  Problem& problem_;
  uint64_t structure_;
  TypeGraph graph_;
  Plan plan_;
  Threads threads_;
  std::optional<Objective<T>> objective_;
  std::optional<Objective<S>> narrow_;  // in mixed precision
  std::unique_ptr<Step<T>> step_;
  Search<T> search_;
  std::string kernels_;
  PackScratch pack_scratch_;  // these two only for a window
  Packing packing_;
};

}  // namespace

Solver::Solver(Problem& problem) : problem_(problem) {}

Solver::~Solver() = default;

const Report& Solver::solve(const Options& options, Report* copy) {
  const Stopwatch clock;
  for (const VariableSet& set : problem_.variable_sets()) set.require_within_bounds();
  report_.restart();
  const bool same_shape = engine_ && engine_->key() == analysis_key(problem_, options);
  report_.analysis_reused = same_shape && engine_->is_current();
  if (!report_.analysis_reused) {
    std::unique_ptr<Engine> engine = std::move(engine_);  // so that one that fails half way is dropped
    if (same_shape && engine->follow_members()) engine_ = std::move(engine);
  }
  if (!engine_) {
    if (options.precision == "f32") {
      engine_ = std::make_unique<EngineFor<float, float>>(problem_, options);
    } else if (options.precision == "mixed") {
      engine_ = std::make_unique<EngineFor<double, float>>(problem_, options);
    } else {
      engine_ = std::make_unique<EngineFor<double, double>>(problem_, options);
    }
  }
  report_.effort.analysis = clock.seconds();
  engine_->solve(options, clock, copy != nullptr, report_);
  if (copy != nullptr) *copy = report_;
  engine_->store_values();  // last, so that nothing can fail once the values have changed
  report_.seconds = clock.seconds();
  if (copy != nullptr) copy->seconds = report_.seconds;
  return report_;
}

}  // namespace lsq
