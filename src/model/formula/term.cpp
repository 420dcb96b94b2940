#include "model/formula/term.hpp"

#include <cmath>
#include <numbers>

#include "model/formula/pole.hpp"

namespace lsq::formula {
namespace {

// Stands for the infinite slope of a root at zero. Where the radicand does not vary, as in (x / b)^c at the data point
// x = 0, the product with it is then zero and not NaN. Its square fits in a float.
constexpr double kSteep = 1e15;

// Stands for the infinite slope of asin and acos at ±1. It is about their slope at the last float before, so a step
// that follows it is not lost in rounding.
constexpr double kSteepAtOne = 3000;

Graph& graph() { return Graph::current(); }

NodeId math(Math function, std::vector<NodeId> operands) {
  return graph().make({Op::math, std::move(operands), static_cast<uint32_t>(function)});
}

// The slope of f(a), where derivative() gives f′(a). It is called only if a varies, which ends the recursion.
template <class Derivative>
Edge chain(Term a, const Derivative& derivative) {
  return a.slope == kFlat ? Edge{kFlat, kZero} : Edge{a.slope, Term(derivative()).value};
}

// The same for a function that levels off, and so has a finite value and no slope where `a` is infinite. Multiplied
// out, that would be 0 × ∞. So the edge is expanded past all that could be infinite, and where its weight is zero, the
// finished weights are too.
Edge leveling(Edge edge) {
  const auto is_bounded = [](SlopeId slope) { return !graph().has_unbounded_weight(slope); };
  if (is_bounded(edge.slope)) return edge;
  std::vector<Edge> edges;
  for (const auto& [slope, weight] : graph().expand(graph().sum({edge}), is_bounded)) {
    edges.push_back({slope, graph().make(Op::if_equal, {edge.weight, kZero, kZero, weight})});
  }
  return {graph().sum(std::move(edges)), kOne};
}

template <class Derivative>
Edge leveling_chain(Term a, const Derivative& derivative) {
  const Edge edge = chain(a, derivative);
  return graph().is_unbounded(a.value) ? leveling(edge) : edge;
}

bool levels_off(Math function) {
  return function == Math::exp || function == Math::expm1 || function == Math::tanh || function == Math::erf ||
         function == Math::erfc;
}

Term arcsine_slope(Term x) {
  const Term square = (1 - x) * (1 + x);
  return choose(Op::if_equal, square, 0, kSteepAtOne, 1 / sqrt(square));
}

// The numerator of d atan2(y, x) = (x dy − y dx) / (x² + y²).
Term swept(Term y, Term x) { return x.held() * y.change() - y.held() * x.change(); }

Term whole_power(Term base, unsigned exponent) {
  if (exponent == 0) return 1;
  const Term root = whole_power(base, exponent / 2);
  return exponent % 2 == 0 ? root * root : root * root * base;
}

// y is the function's value at x.
Term derivative_of(Math function, Term x, Term y) {
  switch (function) {
    case Math::exp:
      return y;
    case Math::log:
      return 1 / x;
    case Math::sin:
      return cos(x);
    case Math::cos:
      return -sin(x);
    case Math::tan:
      return 1 + y * y;
    case Math::asin:
      return arcsine_slope(x);
    case Math::acos:
      return -arcsine_slope(x);
    case Math::sinh:
      return apply(Math::cosh, x);
    case Math::cosh:
      return apply(Math::sinh, x);
    case Math::tanh:
      return whole_power(1 / apply(Math::cosh, x), 2);
    case Math::expm1:
      return exp(x);
    case Math::log1p:
      return 1 / (1 + x);
    case Math::erf:
      return 2 * std::numbers::inv_sqrtpi * exp(-x * x);
    case Math::erfc:
      return -derivative_of(Math::erf, x, y);
    default:
      return 0;
  }
}

}  // namespace

std::optional<double> Term::constant() const {
  return slope == kFlat && graph().is_constant(value) ? std::optional(graph()[value].constant) : std::nullopt;
}

Term operator+(Term a, Term b) {
  return {graph().make(Op::add, {a.value, b.value}), graph().sum({{a.slope, kOne}, {b.slope, kOne}})};
}

Term operator-(Term a, Term b) {
  return {graph().make(Op::subtract, {a.value, b.value}), graph().sum({{a.slope, kOne}, {b.slope, Term(-1).value}})};
}

Term operator*(Term a, Term b) {
  return {graph().make(Op::multiply, {a.value, b.value}), graph().sum({{a.slope, b.value}, {b.slope, a.value}})};
}

// d(a / b) = (da − (a / b) db) / b.
Term operator/(Term a, Term b) {
  const Term quotient(graph().make(Op::divide, {a.value, b.value}), kFlat);
  if (b.slope != kFlat) graph().denominator_slopes()[quotient.value] = b.slope;
  if (graph().is_unbounded(b.value)) {
    const Edge by_numerator = chain(a, [&] { return 1 / b.held(); });
    const Edge by_denominator = leveling_chain(b, [&] { return -quotient * (1 / b.held()); });
    return {quotient.value, graph().sum({by_numerator, by_denominator, {reciprocal_change_at_pole(b).slope, a.value}})};
  }
  const Term numerator = a.change() - quotient * b.change();
  return {quotient.value, graph().sum({chain(numerator, [&] { return 1 / b.held(); })})};
}

Term operator-(Term a) { return 0 - a; }

Term abs(Term a) {
  const Edge edge = chain(a, [&] { return choose(Op::if_less, a, 0, -1, 1); });
  return {graph().make(Op::abs, {a.value}), graph().sum({edge})};
}

Term sqrt(Term a) {
  const Term root(graph().make(Op::sqrt, {a.value}), kFlat);
  return {root.value, graph().sum({chain(a, [&] { return choose(Op::if_equal, a, 0, kSteep, 0.5 / root); })})};
}

Term pow(Term base, Term exponent) {
  constexpr double kMostMultiplied = 64;  // a whole exponent up to this is done by repeated squaring
  const std::optional<double> fixed = exponent.constant();
  if (fixed && std::abs(*fixed) <= kMostMultiplied && *fixed == std::floor(*fixed)) {
    const Term power = whole_power(base, static_cast<unsigned>(std::abs(*fixed)));
    return *fixed < 0 ? 1 / power : power;
  }
  if (fixed && std::abs(*fixed) == 0.5) return *fixed < 0 ? 1 / sqrt(base) : sqrt(base);
  const Term x = base.held();
  const Term y = exponent.held();
  const Term power(math(Math::pow, {x.value, y.value}), kFlat);
  // Where x is 0 or ∞, or the power vanishes, the derivatives y xʸ / x and xʸ log x are replaced by their limits.
  const auto by_base = [&] {
    const Term at_zero = choose(Op::if_less, y, 1, kSteep, choose(Op::if_equal, y, 1, 1, 0));
    const Term product = graph().is_unbounded(y.value) ? choose(Op::if_equal, power, 0, 0, y * power) : y * power;
    return choose(Op::if_equal, x, 0, at_zero, product / x);
  };
  const auto by_exponent = [&] {
    const Term slope = choose(Op::if_equal, x, 0, 0, power * log(x));
    return graph().is_unbounded(x.value) ? choose(Op::if_equal, x, HUGE_VAL, 0, slope) : slope;
  };
  const Edge by_pole = chain(reciprocal_change_at_pole(base), [&] { return choose(Op::if_equal, y, -1, 1, 0); });
  return {power.value, graph().sum({leveling_chain(base, by_base), leveling_chain(exponent, by_exponent), by_pole})};
}

Term atan2(Term y, Term x) {
  const Edge edge = chain(swept(y, x), [&] { return 1 / (x.held() * x.held() + y.held() * y.held()); });
  return {math(Math::atan2, {y.value, x.value}), graph().sum({edge})};
}

Term polar_angle(Term y, Term x) {
  const Term square = x.held() * x.held() + y.held() * y.held();
  const bool off_origin = x.constant().value_or(0) != 0 || y.constant().value_or(0) != 0;
  const Term inverse_square = off_origin ? 1 / square : choose(Op::if_equal, square, 0, 0, 1 / square);
  const Edge edge = chain(swept(y, x), [&] { return inverse_square; });
  const NodeId angle = math(Math::atan2, {y.value, x.value});
  if (!graph().is_unbounded(square.value)) return {angle, graph().sum({edge})};
  // Up to a constant, the angle tends to −x / y as y grows, and to y / x as x does.
  const Edge by_pole_of_y{reciprocal_change_at_pole(y).slope, (-x).value};
  const Edge by_pole_of_x{reciprocal_change_at_pole(x).slope, y.value};
  return {angle, graph().sum({leveling(edge), by_pole_of_y, by_pole_of_x})};
}

// Like abs, it has a one-sided slope at zero: that along the first entry that varies.
Term norm(std::span<const Term> entries) {
  Term square;
  for (const Term& entry : entries) square = square + entry.held() * entry.held();
  const Term length = sqrt(square);
  std::vector<Edge> edges;
  for (const Term& entry : entries) {
    if (entry.slope == kFlat) continue;
    const Term weight = edges.empty() ? choose(Op::if_equal, square, 0, 1, entry.held()) : entry.held();
    edges.push_back({entry.slope, weight.value});
  }
  const Term along(kZero, graph().sum(std::move(edges)));
  return {length.value, graph().sum({chain(along, [&] { return choose(Op::if_equal, square, 0, 1, 1 / length); })})};
}

Term apply(Math function, Term a) {
  const Term y(math(function, {a.value}), kFlat);
  const auto derivative = [&] { return derivative_of(function, a.held(), y); };
  return {y.value, graph().sum({levels_off(function) ? leveling_chain(a, derivative) : chain(a, derivative)})};
}

Term leveling_function(Term a, Term value, Term derivative) {
  return {value.value, graph().sum({leveling_chain(a, [&] { return derivative; })})};
}

// Weighting a branch's slope by zero would leave its NaNs in the product. So each is first expanded past all that could
// be one, and the choice is made between finished weights.
Term choose(Op comparison, Term a, Term b, Term x, Term y) {
  const auto pick = [&](NodeId then, NodeId otherwise) {
    return graph().make(comparison, {a.value, b.value, then, otherwise});
  };
  const auto is_safe = [](SlopeId slope) { return !graph().is_risky(slope); };
  std::map<SlopeId, NodeId> then = graph().expand(x.slope, is_safe);
  std::map<SlopeId, NodeId> otherwise = graph().expand(y.slope, is_safe);
  for (const auto& [slope, weight] : otherwise) then.try_emplace(slope, kZero);
  std::vector<Edge> edges;
  edges.reserve(then.size());
  for (const auto& [slope, weight] : then) edges.push_back({slope, pick(weight, otherwise[slope])});
  return {pick(x.value, y.value), graph().sum(std::move(edges))};
}

Term select(Term condition, Term x, Term y) {
  const Node node = graph()[condition.value];
  // A comparison is a choice between 1 and 0, and can choose between x and y directly.
  const bool is_comparison =
      node.operands.size() == 4 && node.op != Op::call && node.operands[2] + node.operands[3] == kOne;
  if (is_comparison) {
    if (node.operands[2] == kZero) std::swap(x, y);
    return choose(node.op, {node.operands[0], kFlat}, {node.operands[1], kFlat}, x, y);
  }
  return choose(Op::if_equal, condition, 0, y, x);
}

Term trusted(Term term) {
  graph().trust(term.value);
  return bounded(term);
}

Term bounded(Term term) {
  graph().mark_bounded(term.value);
  return term;
}

std::vector<Term> call(uint32_t placeholder, uint32_t lookup, std::span<const Term> inputs, size_t outputs) {
  Node node{Op::call, {}, placeholder, lookup};
  for (const Term& input : inputs) node.operands.push_back(input.value);
  const NodeId site = graph().make(std::move(node));
  const auto result = [&](size_t index) { return graph().make({Op::result, {site}, 0, static_cast<uint32_t>(index)}); };
  std::vector<Term> results;
  for (size_t row = 0; row < outputs; ++row) {
    std::vector<Edge> edges(inputs.size());
    for (size_t i = 0; i < inputs.size(); ++i) edges[i] = {inputs[i].slope, result(outputs + row * inputs.size() + i)};
    results.emplace_back(result(row), graph().sum(std::move(edges)));
  }
  return results;
}

}  // namespace lsq::formula
