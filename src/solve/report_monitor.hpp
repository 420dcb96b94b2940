// Writes the iterations into the report, calls the caller back, and watches the limits of a solve.
#pragma once

#include <cmath>

#include "analysis/across_ranks.hpp"
#include "base/stopwatch.hpp"
#include "minimize/graduation.hpp"
#include "solve/options.hpp"
#include "solve/report.hpp"

namespace lsq {

// The clock and the callback may differ between the ranks of a problem, so any one of them stops all.
class ReportMonitor final : public Monitor {
 public:
  ReportMonitor(const Problem& problem, const Options& options, const MinimizerConfig& config, const Stopwatch& clock,
                Report& report)
      : problem_(problem), options_(options), config_(config), clock_(clock), report_(report) {}

  void record(const Iteration& iteration, const std::optional<Ending>& ending) override {
    if (ending) end(*ending);
    report_.seconds = clock_.seconds();
    report_.degenerate_factors = static_cast<size_t>(iteration.degenerate_factors);
    report_.history.push_back(iteration);
    report_.history.back().seconds = report_.seconds;
    const bool cancels = options_.on_iteration && !options_.on_iteration(report_);
    is_cancelled_ = on_any_rank(problem_, cancels);
  }

  std::optional<Ending> reason_to_stop() override {
    const std::optional<Ending> reason = find_reason();
    if (reason) end(*reason);
    return reason;
  }

 private:
  std::optional<Ending> find_reason() const {
    const double cost = report_.history.back().cost;
    if (is_cancelled_) return Ending{Termination::cancelled, "the callback cancelled the solve"};
    if (cost == 0) return Ending{Termination::converged, "the cost is zero"};
    if (cost <= config_.target_cost) return Ending{Termination::target_cost, "the cost reached the target"};
    if (report_.unknowns == 0) return Ending{Termination::converged, "there is nothing to vary"};
    if (report_.iterations() >= total_iteration_limit(config_)) return kIterationLimit;
    if (std::isfinite(config_.time_limit) && on_any_rank(problem_, clock_.seconds() >= config_.time_limit))
      return Ending{Termination::time_limit, "the time limit was reached"};
    return std::nullopt;
  }

  void end(const Ending& ending) {
    report_.termination = ending.termination;
    report_.message = ending.message;
  }

  const Problem& problem_;
  const Options& options_;
  const MinimizerConfig& config_;
  const Stopwatch& clock_;
  Report& report_;
  bool is_cancelled_ = false;
};

}  // namespace lsq
