#include "apps/equation_view.hpp"

#include <algorithm>
#include <cmath>
#include <lsqkit/cpp/problem.hpp>
#include <utility>

#include "base/text.hpp"
#include "formats/words.hpp"

namespace lsq {
namespace {

// The position of the equation's own '=', or its length if there is none. Comparisons and quoted names may have others.
size_t equals_sign_in(std::string_view equation) {
  bool quoted = false;
  for (size_t i = 0; i < equation.size(); ++i) {
    if (equation[i] == '`') quoted = !quoted;
    if (quoted) continue;
    const std::string_view pair = equation.substr(i, 2);
    if (pair == "<=" || pair == ">=" || pair == "==" || pair == "!=") {
      ++i;
    } else if (equation[i] == '=') {
      return i;
    }
  }
  return equation.size();
}

}  // namespace

Plot view_of(std::string title, const std::string& equation, const Names& parameters, const std::vector<double>& values,
             const Names& columns, const std::vector<double>& cells) {
  const auto evaluate = [&](const std::string& side, const std::vector<double>& rows) {
    const size_t count = rows.size() / columns.size();
    const lsqkit::Model model = model_of(side, parameters, columns);
    lsqkit::Problem problem;
    const lsqkit::Variables set = problem.add_variables(model.type(0), values);
    problem.add_factors(model, {set}, std::vector<int32_t>(count), rows);
    try {
      return problem.residuals();
    } catch (const lsqkit::Error&) {
      return std::vector<double>(count, NAN);  // which is not drawn
    }
  };
  const auto layer = [](Layer::Kind kind, const char* label, const std::vector<double>& xs, size_t first, size_t stride,
                        const std::vector<double>& ys) {
    Layer made{kind, label};
    for (size_t i = 0; i < ys.size(); ++i) made.points.insert(made.points.end(), {xs[first + i * stride], ys[i]});
    return made;
  };
  const auto among = [](const std::string& side, const Names& names) {
    Names found = quantities_in(side);
    std::erase_if(found, [&](const std::string& name) { return std::ranges::count(names, name) == 0; });
    return found;
  };
  const size_t equals = equals_sign_in(equation);
  const bool is_equation = equals < equation.size();
  std::string observed(trimmed(is_equation ? equation.substr(0, equals) : "0"));
  std::string predicted = equation.substr(is_equation ? equals + 1 : 0);
  if (is_equation && among(predicted, parameters).empty()) {
    std::swap(observed, predicted);
    observed = std::string(trimmed(observed));
  }
  const std::vector<double> seen = evaluate(observed, cells);
  const Names inputs = among(predicted, columns);
  if (inputs.size() != 1) {
    return {std::move(title),
            "the model",
            observed,
            {layer(Layer::dots, "rows", evaluate(predicted, cells), 0, 1, seen),
             layer(Layer::line, "equal", seen, 0, 1, seen)}};
  }
  constexpr size_t kSteps = 400;
  const size_t width = columns.size();
  const size_t input = std::ranges::find(columns, inputs[0]) - columns.begin();
  double low = INFINITY, high = -low;
  for (size_t i = input; i < cells.size(); i += width) {
    low = std::min(low, cells[i]);
    high = std::max(high, cells[i]);
  }
  std::vector<double> grid((kSteps + 1) * width);
  for (size_t step = 0; step <= kSteps; ++step)
    grid[step * width + input] = std::lerp(low, high, static_cast<double>(step) / kSteps);
  return {std::move(title),
          inputs[0],
          observed,
          {layer(Layer::dots, "data", cells, input, width, seen),
           layer(Layer::line, "model", grid, input, width, evaluate(predicted, grid))}};
}

}  // namespace lsq
