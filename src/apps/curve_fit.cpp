#include "apps/curve_fit.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "apps/equation.hpp"
#include "apps/equation_view.hpp"
#include "apps/unit_variances.hpp"
#include "base/stopwatch.hpp"
#include "base/text.hpp"
#include "formats/byte_source.hpp"
#include "formats/table.hpp"
#include "formats/words.hpp"

namespace lsq {
namespace {

using namespace client;

// Takes the last column out of the table, as weights.
std::vector<double> take_weights(Table& table, bool from_sigma, const std::string& path) {
  const size_t width = table.cells.size() / table.lines.size();
  std::vector<double> weights, rest;
  for (size_t row = 0; row < table.lines.size(); ++row) {
    const double* cells = &table.cells[row * width];
    const double last = cells[width - 1];
    weights.push_back(from_sigma ? 1 / (last * last) : last);
    require(last >= 0 && std::isfinite(weights.back()), "{}, line {}: {} is no valid {}", display_name(path),
            table.lines[row], last, from_sigma ? "standard deviation" : "weight");
    rest.insert(rest.end(), cells, cells + width - 1);
  }
  table.cells = std::move(rest);
  return weights;
}

// From the linearization at the optimum, with each row weighted as the loss weights it there.
void estimate_errors(const lsq_problem* problem, const std::vector<double>& weights, bool absolute, Fit& fit) {
  const auto rows = static_cast<int64_t>(fit.rows);
  const size_t width = fit.parameters.size();
  std::vector<int64_t> starts(fit.rows + 1), columns(fit.rows * width);
  std::vector<double> jacobian(columns.size()), residuals(fit.rows), slopes(fit.rows);
  check(lsq_problem_evaluate_jacobian(problem, rows, static_cast<int64_t>(columns.size()), starts.data(),
                                      columns.data(), jacobian.data()));
  check(lsq_problem_evaluate_residuals(problem, rows, residuals.data()));
  check(lsq_problem_evaluate_loss_weights(problem, rows, slopes.data()));
  double squares = 0;
  for (size_t row = 0; row < fit.rows; ++row) {
    for (size_t c = 0; c < width; ++c)
      jacobian[row * width + c] *= fit.parameters[c].lower == fit.parameters[c].upper ? 0 : std::sqrt(slopes[row]);
    squares += slopes[row] * residuals[row] * residuals[row];
    fit.degrees_of_freedom += slopes[row] > 0 && (weights.empty() || weights[row] > 0) ? 1 : 0;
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
Owned<lsq_report> solve_naming_lines(lsq_problem* problem, const lsq_options* options, const Table& table,
                                     const std::string& path) {
  try {
    return make<lsq_report>(lsq_problem_solve, problem, options);
  } catch (const Error& error) {
    size_t factor = 0;
    int length = 0;
    if (std::sscanf(error.what(), "at the start, factor set 0, factor %zu: %n", &factor, &length) != 1) throw;
    fail(error.fault(), "{}, line {}: with the values of --start, {}", display_name(path), table.lines[factor],
         error.what() + length);
  }
}

}  // namespace

Fit fit_curve(const std::string& table_path, const FitSettings& settings, std::vector<Parameter> start,
              const lsq_options* options) {
  Names columns = quantities_in(settings.equation);
  Names parameters;
  std::vector<double> values, lower, upper;
  for (const Parameter& parameter : start) {
    require(std::erase(columns, parameter.name) == 1, "--start: '{}' is given twice, or is not in the model",
            parameter.name);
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
  const auto problem = make<lsq_problem>(lsq_problem_new);
  const auto rows = static_cast<int64_t>(fit.rows);
  const auto set = get<lsq_variables>(lsq_problem_add_variables, problem.get(),
                                      get<const char*>(lsq_model_get_type, model.get(), 0), 1, values.data());
  const auto factors = get<lsq_factors>(lsq_problem_add_factors, problem.get(), model.get(), 1, &set, rows,
                                        std::vector<int32_t>(fit.rows).data(), table.cells.data());
  check(lsq_problem_set_bounds(problem.get(), set, 0, 1, lower.data(), upper.data()));
  if (!weights.empty()) check(lsq_problem_set_weights(problem.get(), factors, 0, rows, weights.data()));
  settings.loss.apply(problem.get(), factors);
  fit.report = inspected(problem.get(), settings.inspection,
                         [&] { return solve_naming_lines(problem.get(), options, table, table_path); });
  const std::vector<double> first_values = values;
  check(lsq_problem_get_values(problem.get(), set, 0, 1, values.data()));
  for (size_t i = 0; i < values.size(); ++i) fit.parameters[i].value = values[i];
  if (text(fit.report.get(), "termination") != "failed")
    estimate_errors(problem.get(), weights, settings.absolute_sigma, fit);
  fit.seconds += watch.lap();
  if (settings.inspection == nullptr) return fit;
  if (!weighting.empty()) columns.pop_back();
  fit.views = {view_of("Before", settings.equation, parameters, first_values, columns, table.cells),
               view_of("After", settings.equation, parameters, values, columns, table.cells)};
  return fit;
}

}  // namespace lsq
