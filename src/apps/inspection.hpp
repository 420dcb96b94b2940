// What a page of results shows of a problem, taken while the problem is at hand.
#pragma once

#include <lsqkit/cpp/evaluate.hpp>
#include <vector>

namespace lsq {

struct Inspection {
  static constexpr size_t kCells = 160;

  std::vector<double> residuals_before, residuals_after;  // weighted

  // Whether JᵀJ has an entry in each of kCells × kCells cells. A column is as wide as it has entries in J, so that a
  // few cameras show beside many points. Empty for a Jacobian too large to fetch.
  std::vector<bool> pattern;

  double seconds = 0;  // that all this took

  void take_start(const lsqkit::ProblemView& problem);
  void take_result(const lsqkit::ProblemView& problem);
};

}  // namespace lsq
