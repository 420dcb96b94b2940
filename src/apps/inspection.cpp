#include "apps/inspection.hpp"

#include <algorithm>
#include <numeric>

#include "base/stopwatch.hpp"

namespace lsq {
namespace {

constexpr int64_t kMostEntries = 60'000'000;  // of a Jacobian to fetch, which takes 12 bytes for each

// None where they are not finite, which the solve will say in its own words.
std::vector<double> residuals_of(const lsqkit::ProblemView& problem) {
  try {
    return problem.residuals();
  } catch (const lsqkit::Error&) {
    return {};
  }
}

std::vector<bool> pattern_of(const lsqkit::Jacobian<float>& jacobian) {
  constexpr size_t kCells = Inspection::kCells;
  std::vector<size_t> entries_before(jacobian.columns + 1);
  for (const int64_t column : jacobian.column_indices) ++entries_before[column + 1];
  std::partial_sum(entries_before.begin(), entries_before.end(), entries_before.begin());
  const auto first_cell = [&](int64_t column) { return entries_before[column] * kCells / entries_before.back(); };

  // Cells are first marked where two columns start, and then spread over the cells that those columns cover.
  std::vector<bool> marked(kCells * kCells);
  std::vector<size_t> cells;
  for (int64_t row = 0; row < jacobian.rows; ++row) {
    cells.clear();
    for (int64_t i = jacobian.row_starts[row]; i < jacobian.row_starts[row + 1]; ++i)
      cells.push_back(first_cell(jacobian.column_indices[i]));
    cells.erase(std::unique(cells.begin(), cells.end()), cells.end());
    for (const size_t a : cells) {
      for (const size_t b : cells) marked[a * kCells + b] = true;
    }
  }
  std::vector<size_t> start_of(kCells);  // the first cell of the column that covers a cell
  std::iota(start_of.begin(), start_of.end(), 0);
  for (int64_t column = 0; column < jacobian.columns; ++column) {
    for (size_t cell = first_cell(column) + 1; cell < first_cell(column + 1); ++cell)
      start_of[cell] = first_cell(column);
  }
  std::vector<bool> pattern(marked.size());
  for (size_t i = 0; i < pattern.size(); ++i) pattern[i] = marked[start_of[i / kCells] * kCells + start_of[i % kCells]];
  return pattern;
}

// None for a Jacobian that is empty, too large or not finite.
std::vector<bool> pattern_of(const lsqkit::ProblemView& problem) {
  const int64_t entries = problem.jacobian_size().entries;
  if (entries == 0 || entries > kMostEntries) return {};
  try {
    return pattern_of(problem.jacobian<float>());
  } catch (const lsqkit::Error&) {
    return {};
  }
}

}  // namespace

void Inspection::take_start(const lsqkit::ProblemView& problem) {
  const Stopwatch watch;
  residuals_before = residuals_of(problem);
  seconds += watch.seconds();
}

void Inspection::take_result(const lsqkit::ProblemView& problem) {
  const Stopwatch watch;
  residuals_after = residuals_of(problem);
  pattern = pattern_of(problem);
  seconds += watch.seconds();
}

}  // namespace lsq
