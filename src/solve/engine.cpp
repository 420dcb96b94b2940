#include "solve/engine.hpp"

#include "solve/levenberg_marquardt.hpp"

namespace lsq {

void Engine::minimize(Search& search, const Options& options, const Stopwatch& clock, bool with_warnings,
                      Report& report) {
  Ranks& ranks = problem_.ranks();
  report.chosen = plan_.chosen;
  report.plan.assign(plan_.chosen.eliminate).append("+").append(plan_.chosen.solver);
  report.explanation = plan_.explanation;
  report.plan_reason = plan_.reason;
  report.precision = options.precision == "auto" ? std::string_view("f64") : options.precision;
  report.ranks = ranks.count();
  report.residuals = static_cast<size_t>(ranks.sum(static_cast<double>(problem_.residual_offsets().back())));
  report.unknowns = plan_.unknowns;
  report.reduced_unknowns = plan_.elimination.columns.size();
  for (const FactorSet& factors : with_warnings ? problem_.factor_sets() : std::span<const FactorSet>()) {
    if (auto warning = factors.weights().warning()) report.warnings.push_back(std::move(*warning));
  }
  const size_t sent = ranks.bytes_sent();
  LevenbergMarquardt(problem_, plan_, search, options, clock, report).run();
  report.exchanged_bytes = ranks.bytes_sent() - sent;
}

}  // namespace lsq
