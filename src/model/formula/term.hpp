// A scalar of a formula: a value with its slope. The operations here hold the rules of differentiation.
#pragma once

#include <optional>
#include <span>

#include "model/formula/graph.hpp"

namespace lsq::formula {

struct Term {
  Term() = default;
  Term(double constant) : value(Graph::current().constant(constant)) {}  // implicit, so that formulas read as such
  Term(NodeId value_node, SlopeId slope_sum) : value(value_node), slope(slope_sum) {}

  // Their sum is the term itself.
  Term held() const { return {value, kFlat}; }
  Term change() const { return {kZero, slope}; }

  std::optional<double> constant() const;

  NodeId value = kZero;
  SlopeId slope = kFlat;
};

Term operator+(Term a, Term b);
Term operator-(Term a, Term b);
Term operator*(Term a, Term b);
Term operator/(Term a, Term b);
Term operator-(Term a);

Term abs(Term a);
Term sqrt(Term a);
Term pow(Term base, Term exponent);
Term atan2(Term y, Term x);
Term polar_angle(Term y, Term x);  // atan2 for a point that may be the origin, where it is flat
Term norm(std::span<const Term> entries);
Term apply(Math function, Term a);
inline Term exp(Term a) { return apply(Math::exp, a); }
inline Term log(Term a) { return apply(Math::log, a); }
inline Term sin(Term a) { return apply(Math::sin, a); }
inline Term cos(Term a) { return apply(Math::cos, a); }
inline Term floor(Term a) { return apply(Math::floor, a); }

// f(a) from f and f′ at a.held(), for an f that may level off as `a` grows.
Term leveling_function(Term a, Term value, Term derivative);

// x if `comparison` holds between a and b, else y. Nothing of the other branch comes through, not even a NaN.
Term choose(Op comparison, Term a, Term b, Term x, Term y);

// x where the condition is not zero, else y.
Term select(Term condition, Term x, Term y);

// A quotient that cannot be infinite, such as an entry of a unit vector. What uses it needs no guard against that.
Term bounded(Term term);

// The branch of base/lie.hpp, whose result and derivatives are known to be finite.
Term trusted(Term term);
template <class Then, class Otherwise>
Term if_less(Term a, Term b, const Then& then, const Otherwise& otherwise) {
  const Term x = then();
  return trusted(choose(Op::if_less, a, b, x, otherwise()));
}

// The outputs of a placeholder.
std::vector<Term> call(uint32_t placeholder, uint32_t lookup, std::span<const Term> inputs, size_t outputs);

}  // namespace lsq::formula
