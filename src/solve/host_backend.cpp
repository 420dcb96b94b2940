#include "evaluate/distributed_evaluator.hpp"
#include "evaluate/host_evaluator.hpp"
#include "evaluate/host_parts.hpp"
#include "linear/make_model.hpp"
#include "solve/backend.hpp"

namespace lsq {
namespace {

size_t thread_limit(const SymbolicAnalysis& analysis, const Platform& platform) {
  constexpr double kLeastThreadedSeconds = 1e-3;  // per step
  const bool small =
      analysis.traits().residuals < kLeastThreadedResiduals && analysis.chosen().seconds() < kLeastThreadedSeconds;
  return small ? 1 : platform.threads;
}

// Values and costs are in T, and steps are solved in S.
template <class T, class S>
class HostBackend final : public Backend {
 public:
  HostBackend(Problem& problem, const SymbolicAnalysis& analysis, const Platform& platform)
      : problem_(problem),
        analysis_(analysis),
        platform_(platform),
        thread_limit_(thread_limit(analysis, platform)),
        threads_(thread_limit_),
        dense_(platform.dense, platform.target.isa, threads_) {
    Packing packing = lay_out_factors(analysis, kLanes<S>, threads_);
    evaluator_ = std::make_unique<HostEvaluator<T>>(problem, std::move(packing.orders), platform.target, threads_);
    parts_ = std::make_unique<HostParts<T>>(evaluator_->lanes(), analysis.parts());
    if (problem.is_distributed()) distributed_ = std::make_unique<DistributedEvaluator<T>>(problem, *evaluator_);
    if (analysis.traits().unknowns == 0) return;
    const LaneStructure<T>& structure = evaluator_->lanes().structure();
    if constexpr (std::is_same_v<T, S>) {
      model_ = make_model(structure, analysis, std::move(packing.packs), dense_);
    } else {
      model_ = make_mixed_model(structure, analysis, std::move(packing.packs), dense_);
    }
  }

  bool is_current() const override { return true; }

  bool follow_members() override {
    if (thread_limit(analysis_, platform_) != thread_limit_) return false;
    lay_out_factors(analysis_, kLanes<S>, threads_, pack_scratch_, packing_);
    evaluator_->rearrange(packing_.orders);
    model_->follow_members(packing_);
    return true;
  }

  void begin_solve(const SolverConfig& config, Report& report) override {
    report.threads = threads_.count();
    report.dense = dense_.used();
    separates_parts_ = config.minimizer.separates_parts;
    parts_->begin_solve();
    evaluator_->lanes().keep_factor_costs(separates_parts_ || config.minimizer.inner_iterations > 0);
    evaluator_->begin_solve(config.linearization == LinearizationPoint::first);
    if (model_) model_->begin_solve(config, report.timings);
  }

  Evaluator& evaluator() override {
    if (distributed_) return *distributed_;
    return *evaluator_;
  }
  LinearModel* model() override { return model_.get(); }
  SeparateParts* separate_parts() override { return separates_parts_ ? parts_.get() : nullptr; }

  std::vector<size_t> find_zeros(const Vector& vector) override { return indices_of_zeros(numbers_of<T>(vector)); }
  void write(std::span<const double> numbers, Vector& vector) override {
    std::ranges::copy(numbers, numbers_of<T>(vector).data());
  }
  FactorLists find_degenerate(const Point& point) override {
    return find_degenerate_factors(evaluator_->lanes(), unwrap<const State<T>>(point));
  }
  bool stores_jacobians() const override { return evaluator_->lanes().stores_jacobians(); }
  const DenseBackend* dense() const override { return &dense_; }
  std::string describe_kernels() const override { return model_ ? model_->describe_kernels() : ""; }

  void end_solve(Point& best, Report& report) override {
    if (distributed_) distributed_->unify_replicas(best);
    best_ = &unwrap<State<T>>(best);
    if (model_) report.linear = model_->config();
    report.dense = dense_.used();
  }

  void store_values() noexcept override {
    for (size_t set = 0; set < best_->values.size(); ++set)
      store_solved(best_->values[set].data(), problem_.edit_values(static_cast<int64_t>(set)));
  }

 private:
  Problem& problem_;
  const SymbolicAnalysis& analysis_;
  Platform platform_;
  size_t thread_limit_;
  Threads threads_;
  DenseBackend dense_;
  std::unique_ptr<HostEvaluator<T>> evaluator_;
  std::unique_ptr<DistributedEvaluator<T>> distributed_;
  std::unique_ptr<HostParts<T>> parts_;
  bool separates_parts_ = false;
  std::unique_ptr<HostModel> model_;
  const State<T>* best_ = nullptr;
  PackScratch pack_scratch_;  // these two only while members come and go
  Packing packing_;
};

}  // namespace

std::unique_ptr<Backend> make_host_backend(Problem& problem, const SymbolicAnalysis& analysis,
                                           const Platform& platform) {
  switch (platform.precision) {
    case Precision::f32:
      return std::make_unique<HostBackend<float, float>>(problem, analysis, platform);
    case Precision::mixed:
      return std::make_unique<HostBackend<double, float>>(problem, analysis, platform);
    case Precision::f64:
      break;
  }
  return std::make_unique<HostBackend<double, double>>(problem, analysis, platform);
}

}  // namespace lsq
