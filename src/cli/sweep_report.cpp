#include "cli/sweep_report.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "base/json.hpp"

namespace lsq::cli {
namespace {

constexpr const char* kSweepPlan = "local-global";

// The words of lsqkit/report.h.
const char* termination_of(const Sweeps& sweeps) {
  constexpr std::array kNames = {"running",    "converged", "target_cost", "max_iterations",
                                 "time_limit", "cancelled", "failed"};
  return kNames[static_cast<size_t>(sweeps.end)];
}

// What both forms of the report say of the problem and the machine.
struct SweepFacts {
  SweepFacts(const Deformation& deformation, const lsqkit::Options& options)
      : residuals(3 * std::ssize(deformation.weights)),
        free_coordinates(3 * std::ranges::count(deformation.pinned, false)),
        unknowns(free_coordinates + 3 * std::ranges::count(deformation.idle, false)),
        threads(std::stoll(lsqkit::info("threads"))),
        cpu(options.text("cpu") == "auto" ? lsqkit::info("cpu") : options.text("cpu")) {
    const auto limit = static_cast<int64_t>(options.number("threads"));
    if (limit > 0) threads = std::min(threads, limit);
  }

  int64_t residuals, free_coordinates, unknowns, threads;
  std::string cpu;
};

std::string history_of(const Sweeps& sweeps) {
  std::vector<std::string> rows;
  rows.reserve(sweeps.history.size());
  for (const Sweeps::Sweep& sweep : sweeps.history) {
    rows.push_back(json::object(
        {json::member("cost", json::number(sweep.cost)), json::member("trial_cost", json::number(sweep.trial_cost)),
         json::member("gain_ratio", json::number(sweep.gain_ratio)), json::member("damping", "0"),
         json::member("accepted", sweep.accepted ? "1" : "0"), json::member("seconds", json::number(sweep.seconds))}));
  }
  return json::array(rows);
}

std::string json_of(const Sweeps& sweeps, const SweepFacts& facts, double seconds) {
  std::vector<std::string> members;
  const auto text = [&](const char* name, std::string_view value) {
    members.push_back(json::member(name, json::text(value)));
  };
  const auto number = [&](const char* name, auto value) {
    members.push_back(json::member(name, json::number(static_cast<double>(value))));
  };
  number("seconds", seconds);
  number("sweeps", sweeps.count());
  number("cost_after_sweeps", sweeps.history.back().cost);
  text("termination", termination_of(sweeps));
  text("message", sweeps.message);
  text("plan", kSweepPlan);
  text("plan_reason", "one factorization of the Laplacian serves all sweeps, and no flag asks for the minimizer");
  text("explanation", "");
  text("solver", "cholesky");
  text("factorization", sweeps.factorization);
  text("ordering", sweeps.ordering);
  text("method", "l-bfgs");
  text("precision", "f64");
  text("device", "cpu");
  text("cpu", facts.cpu);
  for (const char* name : {"eliminate", "system", "preconditioner", "initialization", "kernels"}) text(name, "none");
  number("initial_cost", sweeps.history.front().cost);
  number("final_cost", sweeps.history.back().cost);
  number("iterations", sweeps.count());
  number("accepted_steps", std::ranges::count(sweeps.history, true, &Sweeps::Sweep::accepted) - 1);
  number("threads", facts.threads);
  number("optimality", std::nan(""));  // which sweeps do not measure
  number("parts", 1);
  number("converged_parts", sweeps.end == Sweeps::End::converged ? 1 : 0);
  number("ranks", 1);
  number("residuals", facts.residuals);
  number("unknowns", facts.unknowns);
  number("reduced_unknowns", facts.free_coordinates);
  number("solve_seconds", sweeps.history.back().seconds);
  number("analysis_seconds", sweeps.history.front().seconds);
  number("evaluation_seconds", sweeps.evaluation_seconds);
  number("factorization_seconds", sweeps.factorization_seconds);
  number("substitution_seconds", sweeps.substitution_seconds);
  for (const char* name : {"system_seconds", "cg_iterations", "exchanged_bytes", "device_bytes", "degenerate_factors",
                           "undetermined_variables", "warning_count", "analysis_reused"})
    number(name, 0);
  for (const char* name : {"warnings", "warning_details"}) members.push_back(json::member(name, "[]"));
  members.push_back(json::member("history", history_of(sweeps)));
  return json::object(members) + "\n";
}

std::string summary_of_sweeps(const Sweeps& sweeps, const SweepFacts& facts, double seconds) {
  std::string out = fmt::format("problem      {} residuals, {} unknowns\n", facts.residuals, facts.unknowns);
  out += fmt::format("plan         {} in f64 on {}, {} thread(s)\n", kSweepPlan, facts.cpu, facts.threads);
  out += fmt::format("cost         {:.10g} -> {:.10g}\n", sweeps.history.front().cost, sweeps.history.back().cost);
  out += fmt::format("iterations   {} in {:.3g} s\n", sweeps.count(), seconds);
  const char* advice = sweeps.end == Sweeps::End::max_sweeps ? "; --sweeps raises it" : "";
  return out + fmt::format("termination  {}: {}{}\n", termination_of(sweeps), sweeps.message, advice);
}

}  // namespace

void add_sweeps(const Sweeps& sweeps, Result& result) {
  const double cost = sweeps.history.back().cost;
  result.numbers["initial_cost"] = sweeps.history.front().cost;
  result.members["sweeps"] = std::to_string(sweeps.count());
  result.members["cost_after_sweeps"] = json::number(cost);
  result.summary +=
      fmt::format("sweeps       {} before the first iteration, to a cost of {:.10g}\n", sweeps.count(), cost);
}

void print_sweeps(const Sweeps& sweeps, const Deformation& deformation, const lsqkit::Options& options,
                  const Result& result, bool as_json) {
  const SweepFacts facts(deformation, options);
  if (as_json) {
    fmt::print("{}", json_of(sweeps, facts, result.seconds));
  } else {
    fmt::print(result.stdout_taken ? stderr : stdout, "{}", summary_of_sweeps(sweeps, facts, result.seconds));
  }
}

}  // namespace lsq::cli
