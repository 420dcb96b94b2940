#include "evaluate/degenerate_factors.hpp"

#include "evaluate/lane_problem.hpp"

namespace lsq {

// The mark is one more line after the residuals.
template <class T>
FactorLists find_degenerate_factors(LaneProblem<T>& lanes, const State<T>& state) {
  FactorLists lists(lanes.problem().factor_sets().size());
  lanes.for_each_residual(state, state, [&](const FactorRows<T>& rows) {
    if (rows.layout.factors().signature().marks_degenerate && rows.entry(rows.rows, 0) != 0)
      lists[rows.set].push_back(static_cast<uint32_t>(rows.factor));
  });
  for (std::vector<uint32_t>& list : lists) std::ranges::sort(list);
  return lists;
}

FactorLists find_degenerate_factors(const Problem& problem, std::span<const double> values) {
  Threads threads(1);
  LaneProblem<double> lanes(problem, natural_orders(problem, kLanes<double>), {fastest_isa()}, threads);
  State<double> state;
  lanes.load(state);
  for (Buffer<double>& set : state.values) {
    std::ranges::copy(values.first(set.size()), set.begin());
    values = values.subspan(set.size());
  }
  lanes.hoist(state);
  return find_degenerate_factors(lanes, state);
}

template FactorLists find_degenerate_factors(LaneProblem<float>&, const State<float>&);
template FactorLists find_degenerate_factors(LaneProblem<double>&, const State<double>&);

}  // namespace lsq
