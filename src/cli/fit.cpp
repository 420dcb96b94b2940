#include <algorithm>
#include <cmath>

#include "apps/curve_fit.hpp"
#include "base/json.hpp"
#include "cli/progress.hpp"
#include "cli/solve_flags.hpp"
#include "formats/words.hpp"

namespace lsq::cli {
namespace {

// Calls take(name, value) for each item of lists such as "a=1,b=2".
template <class Take>
void for_each_item(const std::vector<std::string>& lists, const char* flag, const Take& take) {
  for (const std::string& list : lists) {
    for (const std::string_view item : split(list, ',')) {
      const std::vector<std::string_view> sides = split(item, '=');
      require(sides.size() == 2, "{}: expected name=..., found '{}'", flag, item);
      take(std::string(trimmed(sides[0])), trimmed(sides[1]));
    }
  }
}

double number_or(std::string_view word, double if_empty, const char* flag) {
  const std::optional<double> number = word.empty() ? if_empty : to_number(word);
  require(number && !std::isnan(*number), "{}: '{}' is not a number", flag, word);
  return *number;
}

struct FitCommand {
  std::string table;
  std::vector<std::string> start, bounds;
  FitSettings settings;
  // Few unknowns make iterations cheap, and users read many digits.
  SolveFlags flags{{{"max_iterations", "10000"}, {"cost_tolerance", "0"}}};

  std::vector<Parameter> parameters() const {
    std::vector<Parameter> all;
    for_each_item(start, "--start", [&](const std::string& name, std::string_view value) {
      all.push_back({name, number_or(value, NAN, "--start")});
    });
    for_each_item(bounds, "--bounds", [&](const std::string& name, std::string_view range) {
      const auto parameter = std::ranges::find(all, name, &Parameter::name);
      const std::vector<std::string_view> ends = split(range, ':');
      require(parameter != all.end(), "--bounds: '{}' is not in --start", name);
      require(ends.size() == 2, "--bounds: expected {}=LOW:HIGH, found '{}'", name, range);
      parameter->lower = number_or(trimmed(ends[0]), parameter->lower, "--bounds");
      parameter->upper = number_or(trimmed(ends[1]), parameter->upper, "--bounds");
    });
    return all;
  }

  ExitStatus run() {
    const lsqkit::Options options = flags.options();
    settings.loss = flags.loss();
    const std::unique_ptr<Page> page = flags.page(table);
    const Fit fit = with_progress(solver_for(options, page), [&](const SolveSettings& solver) {
      return fit_curve(table, settings, parameters(), solver);
    });
    if (fit.incomplete_rows > 0) warn(fmt::format("skipped {} row(s) with an empty cell", fit.incomplete_rows));

    const bool exact = fit.degrees_of_freedom == 0 && !settings.absolute_sigma;
    if (exact) warn("no degree of freedom is left to estimate the standard errors from");

    Result result{.seconds = fit.seconds};
    std::vector<std::string> values, errors;
    for (const auto& [name, value, lower, upper, error] : fit.parameters) {
      values.push_back(json::member(name, json::number(value)));
      errors.push_back(json::member(name, json::number(error)));
      const bool on_bound = value == lower || value == upper;
      result.summary +=
          fmt::format("{:<12} {:<18.11g} +- {:.5g}{}\n", name, value, error, on_bound ? "  (on its bound)" : "");
      if (std::isinf(error) && !exact) warn(fmt::format("the data does not determine {}", name));
    }
    result.summary += fmt::format("deviation    {:.6g}, with {} degrees of freedom\n", fit.residual_deviation,
                                  fit.degrees_of_freedom);
    result.members = {{"parameters", json::object(values)},
                      {"standard_errors", json::object(errors)},
                      {"residual_deviation", json::number(fit.residual_deviation)},
                      {"degrees_of_freedom", json::number(fit.degrees_of_freedom)},
                      {"skipped_rows", std::to_string(fit.incomplete_rows)}};
    if (page) {
      page->subject += ": " + settings.equation;
      page->views = fit.views;
    }
    return flags.print(fit.report.value(), result, page.get());
  }
};

}  // namespace

Command fit_command() {
  const auto fit = std::make_shared<FitCommand>();
  return {"fit", "Fit an equation to the rows of a table.",
          fit->flags.after({
              {"table", &fit->table, "A table with a header: CSV, TSV or separated by spaces.", "TABLE", true},
              {"--model", &fit->settings.equation, "Such as 'y = b1*(1-exp(-b2*x))', over columns and parameters.",
               "EQUATION", true},
              {"--start", &fit->start, "The parameters and their starting values.", "NAME=X,...", true},
              {"--bounds", &fit->bounds, "Either end may be left out.", "NAME=LOW:HIGH,..."},
              {"--weights", &fit->settings.weight_column, "The weight of each row's squared residual.", "COLUMN"},
              {"--sigma", &fit->settings.sigma_column, "The standard deviation of each row.", "COLUMN"},
              {"--absolute-sigma", &fit->settings.absolute_sigma, "Do not scale the standard errors to the residuals."},
          }),
          [fit] { return fit->run(); }};
}

}  // namespace lsq::cli
