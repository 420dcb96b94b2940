#include "linear/make_step.hpp"
#include "linear/mixed_precision_step.hpp"
#include "solve/engine.hpp"
#include "solve/host_search.hpp"
#include "solve/undetermined.hpp"

namespace lsq {
namespace {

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

// The state and the costs are in T, and the steps in S.
template <class T, class S>
class HostEngine final : public Engine {
 public:
  HostEngine(Problem& problem, const Options& options)
      : Engine(problem, [&](const TypeGraph& graph) { return make_plan(problem, graph, options, sizeof(S)); }),
        threads_(thread_limit(problem, plan_, options)) {
    const Target target = options.target();
    const bool may_move_to_qr = std::is_same_v<S, float> && options.solver == "auto" && options.eliminate != "schur" &&
                                options.factorization == "auto" && !problem.prior().is_hessian() &&
                                !problem.is_distributed();
    auto [packs, orders] = lay_out_factors(problem, plan_, kLanes<S>, threads_);
    if constexpr (!std::is_same_v<T, S>) narrow_.emplace(problem, copies_of(orders), target, threads_);
    evaluator_.emplace(problem, std::move(orders), target, threads_);
    if (plan_.unknowns == 0) return;
    if constexpr (std::is_same_v<T, S>) {
      step_ = make_step(*evaluator_, plan_, std::move(packs), may_move_to_qr);
    } else {
      narrow_->round_rows_of(*evaluator_);
      step_ =
          std::make_unique<MixedPrecisionStep>(make_step(*narrow_, plan_, std::move(packs), may_move_to_qr), problem);
    }
    memory_.step = Buffer<T>(evaluator_->tangent_offsets().back(), 0);
    kernels_ = step_->kernels();
  }

  bool follow_members() override {
    if (!plan_.window) return false;
    build_type_graph(problem_, graph_);
    if (!lsq::follow_members(plan_, problem_, graph_)) return false;
    pack(problem_, plan_, kLanes<S>, threads_, pack_scratch_, packing_);
    evaluator_->rearrange(packing_.orders);
    if (narrow_) narrow_->rearrange(packing_.orders);
    step_->rearrange(packing_.packs);
    memory_.step.assign(problem_.tangent_offsets().back(), 0);
    structure_ = problem_.structure_version();
    return true;
  }

  void solve(const Options& options, const Stopwatch& clock, bool with_warnings, Report& report) override {
    report.device = "cpu";
    report.cpu = name_of(evaluator_->isa());
    report.kernels = kernels_;
    report.threads = threads_.count();
    evaluator_->use_first_estimates(options.linearization == "first");
    if (step_) step_->reset(options.step_settings());
    HostSearch<T> search(*evaluator_, step_.get(), memory_);
    minimize(search, options, clock, with_warnings, report);
    if (with_warnings) report_undetermined(problem_, graph_, search.final_column_squares(graph_), report);
    search.unify_replicas();
    if (report.timings.moved_to_qr) {
      if (!plan_.elimination.sets.empty()) report.chosen.eliminate = "nullspace";
      report.chosen.solver = "qr";
      report.chosen.system = "none";
      report.chosen.factorization = "multifrontal";
      report.plan = report.chosen.eliminate + "+qr";
      report.plan_reason += "; then QR, since Cholesky broke down in single precision";
    }
  }

  void store_values() noexcept override {
    const State<T>& best = memory_.points[Search::kCurrent];
    for (size_t set = 0; set < best.values.size(); ++set) store(set, best.values[set].data());
  }

 private:
  Threads threads_;
  std::optional<HostEvaluator<T>> evaluator_;
  std::optional<HostEvaluator<S>> narrow_;  // in mixed precision
  std::unique_ptr<Step<T>> step_;
  SearchMemory<T> memory_;
  std::string kernels_;
  PackScratch pack_scratch_;  // these two only for a window
  Packing packing_;
};

}  // namespace

std::unique_ptr<Engine> make_host_engine(Problem& problem, const Options& options) {
  if (options.precision == "f32") return std::make_unique<HostEngine<float, float>>(problem, options);
  if (options.precision == "mixed") return std::make_unique<HostEngine<double, float>>(problem, options);
  return std::make_unique<HostEngine<double, double>>(problem, options);
}

}  // namespace lsq
