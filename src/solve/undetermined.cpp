#include "solve/undetermined.hpp"

#include "base/text.hpp"

namespace lsq {
namespace {

constexpr size_t kMostNamed = 8;

// Per tangent component, whether its column of J has an entry.
template <class T>
std::vector<bool> columns_in_use(Objective<T>& objective, const State<T>& state) {
  const Problem& problem = objective.problem();
  const std::span<const size_t> offsets = objective.tangent_offsets();
  std::vector<bool> used(offsets.back());
  objective.linearize(state);
  objective.prior().for_each_column([&](const auto& /*block*/, size_t /*component*/, size_t column, size_t index) {
    used[index] = objective.prior().hessian_row(column)[column] != 0;
  });
  objective.for_each_jacobian([&](const FactorRows<T>& rows) {
    rows.for_each_derivative(problem, [&](size_t set, size_t variable, size_t c, size_t /*row*/, T derivative) {
      if (derivative != 0)
        used[offsets[set] + variable * problem.variable_sets()[set].type().tangent_size() + c] = true;
    });
  });
  return used;
}

}  // namespace

template <class T>
void report_undetermined(Objective<T>& objective, const TypeGraph& graph, const State<T>& state, const T* last_step,
                         Report& report) {
  std::vector<bool> used;
  for (size_t set = 0; set < graph.size(); ++set) {
    const VariableSet& variables = objective.problem().variable_sets()[set];
    const size_t tangent = variables.type().tangent_size();
    std::vector<std::string> named;
    size_t count = 0;
    const auto note = [&](size_t variable, fmt::format_string<size_t> why, size_t number) {
      if (count++ < kMostNamed) named.push_back(fmt::format("{} ({})", variable, fmt::format(why, size_t{number})));
    };
    for (size_t variable = 0; variable < variables.count(); ++variable) {
      if (!variables.places().is_live(variable)) continue;
      if (const size_t residuals = graph[set].residuals[variable]; residuals < variables.free_components(variable)) {
        note(variable, "{} residuals", residuals);
        continue;
      }
      // A column of zeros gives a step of exactly zero, and little else does, so J is rarely looked at.
      for (size_t c = 0; last_step != nullptr && c < tangent; ++c) {
        const size_t column = objective.tangent_offsets()[set] + variable * tangent + c;
        if (last_step[column] != 0 || variables.is_constant(variable, c)) continue;
        if (used.empty()) used = columns_in_use(objective, state);
        if (used[column]) continue;
        note(variable, "component {} has no effect", c);
        break;
      }
    }
    if (count == 0) continue;
    report.undetermined_variables += count;
    report.warnings.push_back(fmt::format("variable set {}: {} undetermined variable(s): {}{}", set, count,
                                          join(named, ", "), count > kMostNamed ? ", ..." : ""));
  }
}

template void report_undetermined(Objective<float>&, const TypeGraph&, const State<float>&, const float*, Report&);
template void report_undetermined(Objective<double>&, const TypeGraph&, const State<double>&, const double*, Report&);

}  // namespace lsq
