#include "solve/solver.hpp"

#include "device/device.hpp"
#include "solve/agreement.hpp"
#include "solve/engine.hpp"

namespace lsq {

Solver::Solver(Problem& problem) : problem_(problem) {}

Solver::~Solver() = default;

void Solver::analyse(const Options& options) {
  Key key(problem_.shape_version(), options, options.precision, options.cpu, options.evaluator, options.device,
          options.device_index, options.threads);
  const bool same_shape = engine_ && key_ == key;
  report_.analysis_reused = !problem_.ranks().any(!same_shape || !engine_->is_current());
  if (report_.analysis_reused) return;
  std::unique_ptr<Engine> engine = std::move(engine_);  // so that one that fails half way is dropped
  if (!same_shape || !engine->follow_members()) {
    engine.reset();
    engine =
        options.device == "opencl"
            ? make_device_engine(problem_, options, device::inventory().at(static_cast<size_t>(options.device_index)))
            : make_host_engine(problem_, options);
  }
  key_ = std::move(key);
  engine_ = std::move(engine);
}

const Report& Solver::solve(const Options& options, Report* copy) {
  const Stopwatch clock;
  problem_.ranks().together([&] {
    for (const VariableSet& set : problem_.variable_sets()) set.require_within_bounds();
    if (problem_.is_distributed()) require_agreement(problem_, options);
    report_.restart();
    analyse(options);
    report_.timings.analysis = clock.seconds();
    engine_->solve(options, clock, problem_.ranks().any(copy != nullptr), report_);
    if (copy != nullptr) *copy = report_;
  });
  engine_->store_values();  // last, so that nothing can fail once the values have changed
  report_.seconds = clock.seconds();
  if (copy != nullptr) copy->seconds = report_.seconds;
  return report_;
}

}  // namespace lsq
