#include "model/formula/pole.hpp"

#include <cmath>

namespace lsq::formula {
namespace {

// Bounds the recursion, and the work for each quotient of a long formula. A pole further down counts as flat.
constexpr int kDeepestPole = 8;

Term if_infinite(Term u, Term then, Term otherwise) {
  if (!Graph::current().is_unbounded(u.value)) return otherwise;
  return choose(Op::if_equal, abs(u.held()), HUGE_VAL, then, otherwise);
}

// The change of 1 / u, given that u is infinite.
Term reciprocal_change(Term u, int depth) {
  Graph& graph = Graph::current();
  const Node node = graph[u.value];
  if (!graph.is_unbounded(u.value) || node.operands.empty() || depth > kDeepestPole) return 0;
  const Term a(node.operands.front(), kFlat);
  const Term b(node.operands.back(), kFlat);
  const auto of = [&](Term operand) { return reciprocal_change(operand, depth + 1); };
  switch (node.op) {
    case Op::negate:
      return -of(a);
    case Op::abs:
      return choose(Op::if_less, a, 0, -1, 1) * of(a);
    case Op::add:
    case Op::subtract: {
      const Term first = if_infinite(b, 0, of(a));
      const Term second = if_infinite(a, 0, of(b));
      return node.op == Op::add ? first + second : first - second;
    }
    case Op::multiply: {
      if (a.value == b.value) return 0;
      const Term first = (1 / b) * of(a);
      return if_infinite(a, first, (1 / a) * of(b));
    }
    case Op::divide: {
      const Term denominator(kZero, graph.denominator_slopes()[u.value]);
      const Term at_zero = (1 / a) * denominator;
      return if_infinite(a, b * of(a), at_zero);
    }
    case Op::math:
      return static_cast<Math>(node.which) == Math::pow ? choose(Op::if_equal, b, 1, of(a), 0) : 0;
    default:
      return 0;
  }
}

}  // namespace

Term reciprocal_change_at_pole(Term u) {
  if (u.slope == kFlat) return 0;
  return if_infinite(u, reciprocal_change(u, 0), 0).change();
}

}  // namespace lsq::formula
