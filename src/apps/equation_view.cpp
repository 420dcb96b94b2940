#include "apps/equation_view.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/text.hpp"
#include "formats/words.hpp"

namespace lsq {
namespace {

using namespace client;

// Its place, or the end. Comparisons and quoted names may have others.
size_t equals_sign_in(std::string_view equation) {
  size_t i = 0;
  for (bool quoted = false; i < equation.size(); ++i) {
    quoted ^= equation[i] == '`';
    const bool compares =
        std::string_view("<>=!").find(equation[i]) != std::string_view::npos && equation.substr(i + 1).starts_with('=');
    if (!quoted && !compares && equation[i] == '=') break;
    i += !quoted && compares ? 1 : 0;
  }
  return i;
}

}  // namespace

Plot view_of(std::string title, const std::string& equation, const Names& parameters, const std::vector<double>& values,
             const Names& columns, const std::vector<double>& cells) {
  const auto evaluate = [&](const std::string& side, const std::vector<double>& rows) {
    const auto problem = make<lsq_problem>(lsq_problem_new);
    const auto model = model_of(side, parameters, columns);
    std::vector<double> results(rows.size() / columns.size(), NAN);
    const lsq_variables set =
        add_variables(problem.get(), get<const char*>(lsq_model_get_type, model.get(), 0), values, values.size());
    add_factors(problem.get(), model.get(), {set}, std::vector<int32_t>(results.size()), rows);
    lsq_problem_evaluate_residuals(problem.get(), std::ssize(results), results.data());  // a failure leaves it undrawn
    return results;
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
  std::string observed(trimmed(is_equation ? equation.substr(0, equals) : "0")),
      predicted = equation.substr(is_equation ? equals + 1 : 0);
  if (is_equation && among(predicted, parameters).empty()) observed = trimmed(std::exchange(predicted, observed));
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
  const size_t width = columns.size(), input = std::ranges::find(columns, inputs[0]) - columns.begin();
  double low = INFINITY, high = -low;
  for (size_t i = input; i < cells.size(); i += width) low = std::min(low, cells[i]), high = std::max(high, cells[i]);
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
