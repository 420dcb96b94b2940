#include "solve/undetermined.hpp"

#include "analysis/across_ranks.hpp"
#include "base/text.hpp"

namespace lsq {
namespace {

std::optional<Warning::Cause> why_undetermined(const Problem& problem, const TypeGraph& graph,
                                               std::span<const size_t> zero_columns, Member variable) {
  const VariableSet& variables = problem.variable_sets()[variable.set];
  const auto residuals = static_cast<uint32_t>(graph[variable.set].residuals[variable.index]);
  if (residuals < variables.free_components(variable.index)) return Warning::Cause{residuals, std::nullopt};
  if (zero_columns.empty()) return std::nullopt;
  for (uint32_t component = 0; component < variables.type().tangent_size(); ++component) {
    const bool zero_column = std::ranges::binary_search(zero_columns, problem.tangent_offset(variable) + component);
    if (zero_column && !variables.is_constant(variable.index, component)) return Warning::Cause{residuals, component};
  }
  return std::nullopt;
}

// The first members with their causes, or nothing if there are none.
std::optional<std::string> name_first_members(const Warning& warning) {
  if (warning.members.empty()) return std::nullopt;
  std::vector<std::string> named;
  for (size_t i = 0; i < std::min(warning.members.size(), kMostNamed); ++i) {
    const Warning::Cause& cause = warning.causes[i];
    named.push_back(cause.component
                        ? fmt::format("{} (component {} has no effect)", warning.members[i], *cause.component)
                        : fmt::format("{} ({} residuals)", warning.members[i], cause.residuals));
  }
  return join(named, ", ");
}

// Whether any of these ascending components is free and has residuals.
bool has_free_component(const Problem& problem, const TypeGraph& graph, std::span<const size_t> components) {
  const std::span<const size_t> offsets = problem.tangent_offsets();
  size_t set = 0;
  for (const size_t component : components) {
    while (component >= offsets[set + 1]) ++set;
    const VariableSet& variables = problem.variable_sets()[set];
    const size_t tangent = variables.type().tangent_size();
    const size_t within = component - offsets[set];
    if (graph[set].is_live(within / tangent) && !variables.is_constant(within / tangent, within % tangent)) return true;
  }
  return false;
}

// Those of J at the minimum, or none if no free column can be zero. A column of zeros gives a step of exactly zero, and
// little else does, so J is rarely looked at.
std::vector<size_t> find_zero_columns(const SymbolicAnalysis& analysis, Backend& backend, const Minimum& minimum) {
  if (minimum.last_step == nullptr) return {};
  const bool suspect = has_free_component(analysis.problem(), analysis.graph(), backend.find_zeros(*minimum.last_step));
  if (!on_any_rank(analysis.problem(), suspect)) return {};
  Vector& norms = backend.evaluator().space().new_vector();
  backend.model()->linearize(backend.evaluator().linearize(*minimum.point));
  backend.model()->column_norms(norms);
  return backend.find_zeros(norms);
}

}  // namespace

void report_undetermined(const SymbolicAnalysis& analysis, Backend& backend, const Minimum& minimum, Report& report) {
  const Problem& problem = analysis.problem();
  const TypeGraph& graph = analysis.graph();
  const std::vector<size_t> zero_columns = find_zero_columns(analysis, backend, minimum);
  for (uint32_t set = 0; set < graph.size(); ++set) {
    const VariableSet& variables = problem.variable_sets()[set];
    Warning warning{.kind = Warning::Kind::undetermined_variables, .set = set};
    for (uint32_t variable = 0; variable < variables.count(); ++variable) {
      if (!variables.places().is_live(variable)) continue;
      const std::optional<Warning::Cause> cause = why_undetermined(problem, graph, zero_columns, {set, variable});
      if (!cause) continue;
      warning.members.push_back(variable);
      warning.causes.push_back(*cause);
    }

    // The text is the same on all ranks: it names the members of the lowest rank that has any.
    std::optional<std::string> list = name_first_members(warning);
    std::vector<double> rank_counts{static_cast<double>(warning.members.size())};
    if (!problem.is_replicated(set)) {
      list = problem.ranks().first(list);
      rank_counts = problem.ranks().gather(static_cast<double>(warning.members.size()));
    }
    if (!list) continue;
    size_t named = 0;
    for (const double rank_count : rank_counts) {
      if (named == 0) named = std::min(static_cast<size_t>(rank_count), kMostNamed);
      warning.count += static_cast<size_t>(rank_count);
    }
    warning.text = fmt::format("variable set {}: {} undetermined variable(s): {}{}", set, warning.count, *list,
                               warning.count > named ? ", ..." : "");
    report.undetermined_variables += warning.count;
    report.warnings.push_back(std::move(warning));
  }
}

}  // namespace lsq
