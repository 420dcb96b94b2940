// What a page of results shows of a problem, taken while the problem is at hand.
#pragma once

#include <vector>

#include "apps/client.hpp"

namespace lsq {

struct Inspection {
  static constexpr size_t kCells = 160;

  std::vector<double> residuals_before, residuals_after;  // weighted

  // Whether JᵀJ has an entry in each of kCells × kCells cells. A column is as wide as it has entries in J, so that a
  // few cameras show beside many points. Empty for a Jacobian too large to fetch.
  std::vector<bool> pattern;

  double seconds = 0;  // that all this took

  void take_start(const lsq_problem* problem);
  void take_result(const lsq_problem* problem);
};

// The result of solve(). The inspection may be null.
template <class Solve>
client::Owned<lsq_report> inspected(const lsq_problem* problem, Inspection* inspection, const Solve& solve) {
  if (inspection != nullptr) inspection->take_start(problem);
  client::Owned<lsq_report> report = solve();
  if (inspection != nullptr) inspection->take_result(problem);
  return report;
}

inline client::Owned<lsq_report> solve_inspected(lsq_problem* problem, const lsq_options* options,
                                                 Inspection* inspection) {
  return inspected(problem, inspection, [&] { return client::make<lsq_report>(lsq_problem_solve, problem, options); });
}

}  // namespace lsq
