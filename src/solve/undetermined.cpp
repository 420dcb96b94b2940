#include "solve/undetermined.hpp"

#include "base/text.hpp"

namespace lsq {

void report_undetermined(const Problem& problem, const TypeGraph& graph, std::span<const double> column_squares,
                         Report& report) {
  constexpr size_t kMostNamed = 8;
  for (uint32_t set = 0; set < graph.size(); ++set) {
    const VariableSet& variables = problem.variable_sets()[set];
    std::vector<std::string> named;
    size_t count = 0;
    const auto note = [&](size_t variable, fmt::format_string<size_t> why, size_t number) {
      if (count++ < kMostNamed) named.push_back(fmt::format("{} ({})", variable, fmt::format(why, size_t{number})));
    };
    for (uint32_t variable = 0; variable < variables.count(); ++variable) {
      if (!variables.places().is_live(variable)) continue;
      if (const size_t residuals = graph[set].residuals[variable]; residuals < variables.free_components(variable)) {
        note(variable, "{} residuals", residuals);
        continue;
      }
      for (size_t c = 0; !column_squares.empty() && c < variables.type().tangent_size(); ++c) {
        if (column_squares[problem.tangent_offset({set, variable}) + c] != 0 || variables.is_constant(variable, c))
          continue;
        note(variable, "component {} has no effect", c);
        break;
      }
    }
    std::optional<std::string> list = count > 0 ? std::optional(join(named, ", ")) : std::nullopt;
    if (!problem.is_replicated(set)) {
      list = problem.ranks().first(list);
      count = static_cast<size_t>(problem.ranks().sum(static_cast<double>(count)));
    }
    if (!list) continue;
    const auto listed = static_cast<size_t>(std::ranges::count(*list, '('));
    report.undetermined_variables += count;
    report.warnings.push_back(fmt::format("variable set {}: {} undetermined variable(s): {}{}", set, count, *list,
                                          count > listed ? ", ..." : ""));
  }
}

}  // namespace lsq
