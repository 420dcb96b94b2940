#include "apps/curve_fit.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "apps/equation.hpp"
#include "apps/equation_view.hpp"
#include "apps/library_error.hpp"
#include "apps/unit_variances.hpp"
#include "base/stopwatch.hpp"
#include "base/text.hpp"
#include "formats/byte_source.hpp"
#include "formats/table.hpp"
#include "formats/words.hpp"

namespace lsq {
namespace {

// Takes the last column out of the table, as weights.
std::vector<double> take_weights(Table& table, bool from_sigma, const std::string& path) {
  const size_t width = table.cells.size() / table.lines.size();
  std::vector<double> weights, other_cells;
  for (size_t row = 0; row < table.lines.size(); ++row) {
    const double* cells = &table.cells[row * width];
    const double last = cells[width - 1];
    weights.push_back(from_sigma ? 1 / (last * last) : last);
    require(last >= 0 && std::isfinite(weights.back()), "{}, line {}: {} is no valid {}", display_name(path),
            table.lines[row], last, from_sigma ? "standard deviation" : "weight");
    other_cells.insert(other_cells.end(), cells, cells + width - 1);
  }
  table.cells = std::move(other_cells);
  return weights;
}

// From the linearization at the optimum, with each row weighted as the loss weights it there.
void estimate_errors(const lsqkit::Problem& problem, const std::vector<double>& weights, bool absolute, Fit& fit) {
  const size_t width = fit.parameters.size();
  std::vector<double> jacobian = problem.jacobian().values;  // dense, since every row has all parameters
  const std::vector<double> residuals = problem.residuals();
  const std::vector<double> slopes = problem.loss_weights();
  double squares = 0;
  for (size_t row = 0; row < fit.rows; ++row) {
    for (size_t c = 0; c < width; ++c) {
      const bool is_fixed = fit.parameters[c].lower == fit.parameters[c].upper;
      jacobian[row * width + c] *= is_fixed ? 0 : std::sqrt(slopes[row]);
    }
    squares += slopes[row] * residuals[row] * residuals[row];
    const bool has_weight = slopes[row] > 0 && (weights.empty() || weights[row] > 0);
    if (has_weight) ++fit.degrees_of_freedom;
  }
  const UnitVariances unit = unit_variances(jacobian, width);
  fit.degrees_of_freedom -= static_cast<double>(unit.rank);
  fit.residual_deviation = fit.degrees_of_freedom > 0 ? std::sqrt(squares / fit.degrees_of_freedom) : INFINITY;
  for (size_t c = 0; c < width; ++c) {
    Parameter& parameter = fit.parameters[c];
    const double scale = absolute || std::isinf(unit.variances[c]) ? 1 : fit.residual_deviation;
    parameter.standard_error = parameter.lower == parameter.upper ? 0 : scale * std::sqrt(unit.variances[c]);
  }
}

// The library names a factor, and the user knows it as a line.
lsqkit::Report solve_naming_lines(lsqkit::Problem& problem, const SolveSettings& solver, const Table& table,
                                  const std::string& path) {
  try {
    return solver.solve(problem);
  } catch (const lsqkit::Error& error) {
    size_t factor = 0;
    int length = 0;
    if (std::sscanf(error.reason(), "at the start, factor set 0, factor %zu: %n", &factor, &length) != 1) throw;
    fail(fault_of(error), "{}, line {}: with the values of --start, {}", display_name(path), table.lines[factor],
         error.reason() + length);
  }
}

}  // namespace

Fit fit_curve(const std::string& table_path, const FitSettings& settings, std::vector<Parameter> start,
              const SolveSettings& solver) {
  Names columns = quantities_in(settings.equation);
  Names parameters;
  std::vector<double> values, lower, upper;
  for (const Parameter& parameter : start) {
    const size_t occurrences = std::erase(columns, parameter.name);
    require(occurrences == 1, "--start: '{}' is given twice, or is not in the model", parameter.name);
    require(parameter.value >= parameter.lower && parameter.value <= parameter.upper,
            "--start: {} = {} is outside its bounds {}:{}", parameter.name, parameter.value, parameter.lower,
            parameter.upper);
    parameters.push_back(parameter.name);
    values.push_back(parameter.value);
    lower.push_back(parameter.lower);
    upper.push_back(parameter.upper);
  }
  require(!columns.empty(), "--model uses no column of the table");
  Stopwatch watch;
  const auto model = model_of(settings.equation, parameters, columns);
  Fit fit{.parameters = std::move(start), .seconds = watch.lap()};

  require(settings.weight_column.empty() || settings.sigma_column.empty(), "give either --weights or --sigma");
  const std::string weighting = settings.weight_column + settings.sigma_column;
  if (!weighting.empty()) columns.push_back(weighting);
  Table table = read_table(table_path, {columns});
  const std::vector<double> weights =
      weighting.empty() ? std::vector<double>() : take_weights(table, !settings.sigma_column.empty(), table_path);
  fit.rows = table.lines.size();
  fit.incomplete_rows = table.incomplete_rows;

  watch.lap();
  lsqkit::Problem problem;
  const lsqkit::Variables set = problem.add_variables(model.type(0), values);
  const lsqkit::Factors factors = problem.add_factors(model, {set}, std::vector<int32_t>(fit.rows), table.cells);
  set.set_bounds(lower, upper);
  if (!weights.empty()) factors.set_weights(weights);
  settings.loss.apply(factors);
  fit.report = solve_naming_lines(problem, solver, table, table_path);
  const std::vector<double> first_values = values;
  set.get_values(values);
  for (size_t i = 0; i < values.size(); ++i) fit.parameters[i].value = values[i];
  if (fit.report->text("termination") != "failed") estimate_errors(problem, weights, settings.absolute_sigma, fit);
  fit.seconds += watch.lap();
  if (solver.inspection == nullptr) return fit;
  if (!weighting.empty()) columns.pop_back();
  fit.views = {view_of("Before", settings.equation, parameters, first_values, columns, table.cells),
               view_of("After", settings.equation, parameters, values, columns, table.cells)};
  return fit;
}

}  // namespace lsq
