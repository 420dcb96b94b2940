// Fits the parameters of an equation to the rows of a table.
#pragma once

#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "apps/solve_settings.hpp"
#include "formats/plot.hpp"

namespace lsq {

struct Parameter {
  std::string name;
  double value;
  double lower = -std::numeric_limits<double>::infinity(), upper = std::numeric_limits<double>::infinity();
  double standard_error = std::numeric_limits<double>::infinity();  // infinite if the data does not determine it
};

struct FitSettings {
  std::string equation;
  std::string weight_column, sigma_column;  // at most one
  bool absolute_sigma = false;              // take the weights as they are, instead of scaling them to the residuals
  LossChoice loss;
};

struct Fit {
  std::optional<lsqkit::Report> report;
  std::vector<Parameter> parameters;
  size_t rows = 0, incomplete_rows = 0;
  double degrees_of_freedom = 0, residual_deviation = 0;
  double seconds = 0;
  std::vector<Plot> views;  // only with an inspection
};

Fit fit_curve(const std::string& table_path, const FitSettings& settings, std::vector<Parameter> start,
              const SolveSettings& solver);

}  // namespace lsq
