#include "device/opencl/layout.hpp"

#include <algorithm>

namespace lsq::device {
namespace {

constexpr size_t kLargestBlock = 32;
constexpr uint32_t kRun = 32;

void require_formulas(const Problem& problem, const Device& device) {
  const size_t most_numbers = device.is_cpu ? 1 << 16 : 1 << 12;  // that a thread may hold
  const auto refuse = [](std::string_view kind, size_t set, std::string_view why) {
    fail(Fault::unsupported, "device=opencl runs formulas alone, but {} set {} has {}", kind, set, why);
  };
  if (!problem.priors().empty()) fail(Fault::unsupported, "device=opencl cannot solve a problem that has a prior");
  for (size_t set = 0; set < problem.variable_sets().size(); ++set) {
    if (problem.variable_sets()[set].type().has_custom_retraction())
      refuse("variable", set, "a callback as its manifold");
  }
  for (size_t set = 0; set < problem.factor_sets().size(); ++set) {
    const FactorSet& factors = problem.factor_sets()[set];
    if (factors.model().source().empty()) refuse("factor", set, "a callback as its model");
    if (factors.loss().model && factors.loss().model->source().empty()) refuse("factor", set, "a callback as its loss");
    for (const Placeholder& placeholder : factors.signature().placeholders) {
      if (placeholder.kind == Placeholder::Kind::function)
        refuse("factor", set, fmt::format("a callback as its function '{}'", placeholder.name));
    }
    size_t numbers = factors.signature().outputs(EvaluationMode::jacobians) + factors.signature().data.size();
    for (const Argument& argument : factors.signature().arguments) numbers += argument.type.size();
    if (numbers > most_numbers) {
      fail(Fault::unsupported,
           "factor set {}: a factor's values, data and Jacobian are {} numbers, and {} takes at most {}", set, numbers,
           device.name, most_numbers);
    }
    try {
      factors.bindings().require_complete();
    } catch (const Error& error) {
      fail(error.fault(), "factor set {}: {}", set, error.what());
    }
  }
}

bool has_long_run(const std::vector<uint32_t>& starts) {
  return std::ranges::adjacent_find(starts, [](uint32_t start, uint32_t end) { return end - start > 2 * kRun; }) !=
         starts.end();
}

// Cuts each run into short ones, and returns those. `starts` becomes the runs of their sums.
std::vector<uint32_t> cut_runs(std::vector<uint32_t>& starts) {
  std::vector<uint32_t> short_runs;
  for (size_t run = 0; run + 1 < starts.size(); ++run) {
    const uint32_t first = starts[run];
    starts[run] = static_cast<uint32_t>(short_runs.size());
    for (uint32_t start = first; start < starts[run + 1]; start += kRun) short_runs.push_back(start);
  }
  const uint32_t end = starts.back();
  starts.back() = static_cast<uint32_t>(short_runs.size());
  short_runs.push_back(end);
  return short_runs;
}

}  // namespace

void require_countable(size_t count, std::string_view what) {
  if (count > INT32_MAX) fail(Fault::unsupported, "a device takes at most {} {}, not {}", INT32_MAX, what, count);
}

Layout::Layout(const SymbolicAnalysis& analysis, const Device& device)
    : tile(device.is_cpu ? 1 : 32), variables(analysis.graph().size()) {
  const Problem& problem = analysis.problem();
  require_formulas(problem, device);
  lay_out_factors(problem, analysis.elimination());
  lay_out_variables(problem, analysis.config().preconditioner.value_or(Preconditioner::block_jacobi));
  for (size_t set = 0; set < variables.size(); ++set) {
    if (variables[set].role != Role::unvaried) lay_out_shares(problem, set);
  }
}

void Layout::lay_out_factors(const Problem& problem, const Elimination& elimination) {
  for (const FactorSet& set : problem.factor_sets()) {
    const Roles& roles = elimination.roles[factors.size()];
    FactorLayout& layout = factors.emplace_back(FactorLayout{.eliminated = roles.eliminated});
    for (size_t k = 0; k < set.arity(); ++k) {
      const size_t tangent = problem.type_of(set, k).tangent_size();
      const bool is_kept = tangent > 0 && std::ranges::count(roles.kept, k) > 0;
      layout.roles.push_back(roles.eliminated == k ? Role::eliminated : is_kept ? Role::kept : Role::unvaried);
      if (layout.roles[k] == Role::unvaried) continue;
      variables[set.variable_set(k)].role = layout.roles[k];
      layout.row_length += tangent;
    }
    const size_t keys = roles.eliminated ? problem.variable_sets()[set.variable_set(*roles.eliminated)].count() : 1;
    layout.order = Lists<>::gather(keys, [&](const auto& put) {
                     for (uint32_t factor = 0; factor < set.count(); ++factor) {
                       if (set.places().is_on(factor))
                         put(roles.eliminated ? set.variable(factor, *roles.eliminated) : 0, factor);
                     }
                   }).items;
    layout.slots.resize(layout.order.size() * set.arity());
  }
}

void Layout::lay_out_variables(const Problem& problem, Preconditioner preconditioner) {
  for (size_t set = 0; set < variables.size(); ++set) {
    const VariableSet& members = problem.variable_sets()[set];
    VariableLayout& layout = variables[set];
    layout.count = members.count();
    layout.tangent = members.type().tangent_size();
    layout.first_value = values;
    values += members.values().size();
    bounded |= members.is_bounded();
    if (layout.role == Role::eliminated && layout.tangent > kLargestBlock) {
      fail(Fault::unsupported, "variable set {}: a device eliminates blocks of at most {}, not {}", set, kLargestBlock,
           layout.tangent);
    }
    const bool by_blocks = preconditioner == Preconditioner::block_jacobi && layout.tangent <= kLargestBlock;
    if (layout.role == Role::eliminated || (layout.role == Role::kept && by_blocks)) layout.block = layout.tangent;
    require_countable(layout.components() * layout.block, "entries in the diagonal blocks of a set");
  }
  for (const Role role : {Role::kept, Role::eliminated}) {
    kept = components;
    for (VariableLayout& layout : variables) {
      if (layout.role != role) continue;
      layout.first = components;
      components += layout.components();
    }
  }
  require_countable(values, "values");
}

void Layout::lay_out_shares(const Problem& problem, size_t set) {
  VariableLayout& layout = variables[set];
  const auto for_each_share = [&](const auto& body) {
    for (size_t id = 0; id < factors.size(); ++id) {
      const FactorSet& members = problem.factor_sets()[id];
      for (size_t k = 0; k < members.arity(); ++k) {
        if (members.variable_set(k) != set || factors[id].roles[k] == Role::unvaried) continue;
        for (size_t i = 0; i < factors[id].order.size(); ++i)
          body(members.variable(factors[id].order[i], k), factors[id].slots[i * members.arity() + k]);
      }
    }
  };
  std::vector<size_t> next(layout.count + 1);
  for_each_share([&](size_t variable, uint32_t& /*slot*/) { ++next[variable + 1]; });
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<uint32_t> starts(next.begin(), next.end());
  for_each_share([&](size_t variable, uint32_t& slot) {
    slot = static_cast<uint32_t>(shares + next[variable] * layout.tangent);
    ++next[variable];
  });
  const auto add_level = [&](size_t records, std::vector<uint32_t> runs) {
    layout.levels.push_back({std::move(runs), shares});
    shares += records * layout.tangent;
  };
  require_countable(shares + next.back() * layout.tangent, "columns over all factors");
  while (has_long_run(starts)) {
    const size_t records = starts.back();
    add_level(records, cut_runs(starts));
  }
  add_level(starts.back(), starts);
}

}  // namespace lsq::device
