#include "apps/inspection.hpp"

#include <algorithm>
#include <numeric>

#include "base/stopwatch.hpp"

namespace lsq {
namespace {

constexpr int64_t kMostEntries = 60'000'000;

// None where they are not finite, which the solve will say in its own words.
std::vector<double> residuals_of(const lsq_problem* problem) {
  int64_t rows = 0;
  client::check(lsq_problem_get_jacobian_size(problem, &rows, nullptr, nullptr));
  std::vector<double> residuals(static_cast<size_t>(rows));
  if (lsq_problem_evaluate_residuals(problem, rows, residuals.data()) != LSQ_OK) residuals.clear();
  return residuals;
}

std::vector<bool> pattern_of(const lsq_problem* problem) {
  constexpr size_t kCells = Inspection::kCells;
  int64_t rows = 0, columns = 0, entries = 0;
  client::check(lsq_problem_get_jacobian_size(problem, &rows, &columns, &entries));
  if (entries == 0 || entries > kMostEntries) return {};
  std::vector<int64_t> starts(rows + 1), indices(entries);
  std::vector<float> values(entries);
  if (lsq_problem_evaluate_jacobian_f32(problem, rows, entries, starts.data(), indices.data(), values.data()) != LSQ_OK)
    return {};

  std::vector<size_t> edges(columns + 1);
  for (const int64_t column : indices) ++edges[column + 1];
  std::partial_sum(edges.begin(), edges.end(), edges.begin());
  const size_t total = edges.back();
  // Cells are first marked where two columns start, and then spread over the cells that those columns cover.
  std::vector<size_t> owner(kCells, kCells), cells;
  for (int64_t column = 0; column < columns; ++column) {
    const size_t first = edges[column] * kCells / total;
    for (size_t cell = first + 1; cell < edges[column + 1] * kCells / total; ++cell) owner[cell] = first;
  }
  std::vector<bool> marked(kCells * kCells), pattern(marked.size());
  for (int64_t row = 0; row < rows; ++row) {
    cells.clear();
    for (int64_t i = starts[row]; i < starts[row + 1]; ++i) cells.push_back(edges[indices[i]] * kCells / total);
    cells.erase(std::unique(cells.begin(), cells.end()), cells.end());
    for (const size_t a : cells) {
      for (const size_t b : cells) marked[a * kCells + b] = true;
    }
  }
  for (size_t i = 0; i < pattern.size(); ++i)
    pattern[i] = marked[std::min(i / kCells, owner[i / kCells]) * kCells + std::min(i % kCells, owner[i % kCells])];
  return pattern;
}

}  // namespace

void Inspection::take_start(const lsq_problem* problem) {
  const Stopwatch watch;
  residuals_before = residuals_of(problem);
  seconds += watch.seconds();
}

void Inspection::take_result(const lsq_problem* problem) {
  const Stopwatch watch;
  residuals_after = residuals_of(problem);
  pattern = pattern_of(problem);
  seconds += watch.seconds();
}

}  // namespace lsq
