#include "solve/outcome.hpp"

#include "base/text.hpp"

namespace lsq {
namespace {

// Completes a warning that has this rank's members. Its text names the first ones, of the lowest rank that has any, and
// is the same on all ranks. Returns that list, or nothing if there is no member.
std::optional<std::string> count_and_name(const Problem& problem, bool is_replicated, Warning& warning) {
  const auto name_of_member = [&](size_t i) { return std::to_string(warning.members[i]); };
  std::optional<std::string> list;
  if (!warning.members.empty()) list = name_first(warning.members.size(), name_of_member);
  warning.count = warning.members.size();
  if (is_replicated) return list;
  warning.count = static_cast<size_t>(problem.ranks().sum(static_cast<double>(warning.count)));
  return problem.ranks().first(list);
}

// Those of a set that have a component which is not among the ascending `zeros`.
std::vector<uint32_t> variables_beside(const Problem& problem, uint32_t set, std::span<const size_t> zeros) {
  const VariableSet& variables = problem.variable_sets()[set];
  const size_t size = variables.type().tangent_size();
  std::vector<uint32_t> found;
  for (uint32_t variable = 0; variable < variables.count(); ++variable) {
    const size_t first = problem.tangent_offset({set, variable});
    const auto own_zeros = std::ranges::lower_bound(zeros, first + size) - std::ranges::lower_bound(zeros, first);
    if (static_cast<size_t>(own_zeros) < size) found.push_back(variable);
  }
  return found;
}

}  // namespace

void report_parts(const SymbolicAnalysis& analysis, const Minimum& minimum, Report& report) {
  const bool are_separate = !minimum.parts.empty();
  for (const PartOutcome& part : minimum.parts)
    report.parts.push_back({part.ending.termination, part.cost, part.optimality, part.iterations});
  if (!are_separate && report.unknowns > 0)
    report.parts.push_back({report.termination, minimum.cost, minimum.optimality, report.iterations()});
  for (size_t set = 0; set < analysis.graph().size(); ++set) {
    const std::span<const uint32_t> parts = analysis.parts().of_set(set);
    std::vector<uint32_t>& copy = report.parts_of_variables.emplace_back(parts.begin(), parts.end());
    if (are_separate) continue;
    for (uint32_t& part : copy) part = part == kNone ? kNone : 0;
  }
  const auto converged = std::ranges::count(report.parts, Termination::converged, &PartReport::termination);
  if (are_separate && report.termination != Termination::converged && converged > 0)
    report.message += fmt::format("; {} of {} parts have converged", converged, report.parts.size());
}

void report_faults(const Problem& problem, Backend& backend, const Minimum& minimum, Report& report) {
  if (minimum.faults == nullptr) return;
  const std::vector<size_t> zeros = backend.find_zeros(*minimum.faults);
  for (uint32_t set = 0; set < problem.variable_sets().size(); ++set) {
    Warning warning{
        .kind = Warning::Kind::not_stationary, .set = set, .members = variables_beside(problem, set, zeros)};
    if (!minimum.parts.empty()) {
      std::erase_if(warning.members, [&](uint32_t variable) {
        return report.parts[report.parts_of_variables[set][variable]].termination != Termination::failed;
      });
    }
    const std::optional<std::string> list = count_and_name(problem, problem.is_replicated(set), warning);
    if (!list) continue;
    warning.text =
        fmt::format("variable set {}: the cost is not stationary in {} variable(s): {}", set, warning.count, *list);
    report.message += fmt::format("; {}", warning.text);
    report.warnings.push_back(std::move(warning));
  }
}

// Eliminated variables are left out, since a far point is held back in any precision, and at no cost.
void report_held_back(const Minimum& minimum, Report& report) {
  const bool is_single = report.platform.precision != Precision::f64;
  if (!minimum.is_held_back || !is_single) return;
  if (report.termination != Termination::converged && report.termination != Termination::max_iterations) return;
  if (report.linear.elimination != EliminationMethod::none) return;
  const char* remedy = report.linear.solver == LinearSolver::qr ? "precision=f64" : "solver=qr or precision=f64";
  report.warnings.push_back(
      {.kind = Warning::Kind::ill_conditioned,
       .text = fmt::format("the problem is too ill-conditioned for steps by {} in single precision, so the cost may be "
                           "above its minimum; {} can go further",
                           name_of(report.linear.solver), remedy)});
}

// Each list takes an evaluation, so they are made only if the count has risen.
void report_degenerate(const Problem& problem, Backend& backend, const Point& result, Report& report) {
  if (report.history.back().degenerate_factors <= report.history.front().degenerate_factors) return;
  Point& start = backend.evaluator().new_point();
  backend.evaluator().load(start);
  const FactorLists before = backend.find_degenerate(start);
  const FactorLists after = backend.find_degenerate(result);
  for (size_t set = 0; set < after.size(); ++set) {
    Warning warning{.kind = Warning::Kind::degenerate_factors, .set = set};
    std::ranges::set_difference(after[set], before[set], std::back_inserter(warning.members));
    const std::optional<std::string> list = count_and_name(problem, false, warning);
    if (!list) continue;
    warning.text = fmt::format("factor set {}: {} factor(s) became degenerate, as for a point behind its camera: {}",
                               set, warning.count, *list);
    report.warnings.push_back(std::move(warning));
  }
}

}  // namespace lsq
