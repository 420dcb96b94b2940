#include "model/formula/compiler.hpp"
#include "support/formulas.hpp"

namespace lsq::testing {
namespace {

// With x = 3 and v = (1, 2, 2).
Vector value_of(const std::string& expression) {
  return one_set("variable x\nvariable v: vector(3)\nresidual " + expression, {{3}, {1, 2, 2}}).residuals();
}

int32_t cube_and_sum(void* /*user*/, int64_t count, const double* in, double* out, double* jacobians) {
  for (int64_t i = 0; i < 2 * count; i += 2) {
    out[i] = std::pow(in[i], 3);
    out[i + 1] = in[i] + in[i + 1];
    if (jacobians != nullptr) std::ranges::copy(std::array{3 * in[i] * in[i], 0.0, 1.0, 1.0}, jacobians + 2 * i);
  }
  return 0;
}

}  // namespace

TEST_CASE("expressions mean what they do on paper") {
  const std::vector<std::pair<std::string, Vector>> cases = {
      {"-x^2, 2^-x, 2**x**2, x - 1 - 1, 12 / x / 2, 1 + 2 * x, .5e1, x^0.5 * x^1.5", {-9, 0.125, 512, 1, 2, 7, 5, 9}},
      {"x < 3, x <= 3, x > 2 and x != 3, x == 3 or 0, not x >= 4", {0, 1, 0, 1, 1}},
      {"select(x > 2, v, 0), min(x, 1), max(x, 1), abs(-x), sign(-x), floor(x / 2)", {1, 2, 2, 1, 3, 3, -1, 1}},
      {"norm(v), dot(v, v), sum(v), normalize(v).z, cross(v, [0, 0, 1]), times(v, v)[1:3]",
       {3, 9, 5, 2.0 / 3, 2, -1, 0, 4, 4}},
      {"[[1, x], [0, 2]] * v[0:2], transpose([[1, x], [0, 2]])[1, 0], det([[x, 1], [1, 1]])", {7, 4, 3, 2}},
      {"inverse([[x, 1, 0], [0, 1, 2], [1, 0, 1]]) * ([[x, 1, 0], [0, 1, 2], [1, 0, 1]] * v)", {1, 2, 2}},
      {"so3_exp([0, 0, pi / 2]) * v, so2_exp(pi / 2) * v[0:2], pose(quaternion(0, 0, x, x), v, 2) * v",
       {-2, 1, 2, -2, 1, -3, 4, 6}},
      {"matrix(so3_exp([0, 0, pi / 2]))[0], wrap(x + 4 * pi), se2_exp([pi, 0, pi]).translation", {0, -1, 0, 3, 0, 2}},
      {"exp[x], ln(x), log10(1000), arctan(x), atan2(-x, -1), tanh(x), erf(x)",
       {std::exp(3), std::log(3), 3, std::atan(3), std::atan2(-3, -1), std::tanh(3), std::erf(3)}},
      {"x^2 = 4,  # a comment\n (x +\n 1)", {5, 4}}};
  for (const auto& [expression, expected] : cases) {
    CAPTURE(expression);
    CHECK(relative_error(value_of(expression), expected) < 1e-15);
  }
}

TEST_CASE("an error gives line, column and what was expected") {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"residual x +* 2", "line 3, column 13: expected a number, a name, '(' or '[', found '*'"},
      {"residual sin(x", "line 3, column 15: expected ',' or ')'"},
      {"é = 1\nresidual é + y", "line 4, column 14: expected a known name, found 'y'"},
      {"residual v + [1, 2]", "column 12: expected operands of one shape, found vector(3) and vector(2)"},
      {"residual v * v", "column 12: cannot multiply vector(3) by vector(3)"},
      {"residual v[3]", "column 12: expected a constant whole number from 0 to 2"},
      {"residual v[x]", "expected a constant"},
      {"residual so3_exp(v)", "expected numbers, found so3"},
      {"residual atan2(x)", "expected 2 argument(s) for atan2"},
      {"residual x(2)", "expected a function"},
      {"residual 2 x", "column 12: expected an operator or the end of the line"},
      {"residual 0 < x < 1", "expected 'and'"},
      {"x = 2", "column 1: expected a new name"},
      {"data d: so4", "column 9: unknown type 'so4'"},
      {"data d: so3 * scalar", "one name for each"},
      {"shared s: vector(2) = 1", "'s' has 2 numbers, not 1"},
      {"minimize x", "expected variable, data"},
      {"y = x", "expected a line that starts with 'residual'"},
      {"residual " + std::string(100000, '('), "levels of nesting"},
      {"residual " + std::string(100000, '-'), "levels of nesting"}};
  for (const auto& [line, message] : cases)
    CHECK_THROWS_WITH(parse("variable x\nvariable v: vector(3)\n" + line), has(message));
}

TEST_CASE("equal terms are shared, trivial ones vanish, and a camera's rotation is hoisted") {
  const auto steps = [](const std::string& residual) {
    return formula::compile("variable x\ndata y\nresidual " + residual).programs[0].steps.size();
  };
  CHECK(steps("sin(x * y) * sin(y * x) + 0 * exp(x) + (y - y) / 1") == 5);

  const auto bal = formula::compile(
      "variable c: vector(9)\nvariable p: vector(3)\nl = so3_exp(c[0:3]) * p + c[3:6]\nresidual c[6] * l[0:2] / l.z");
  CHECK(bal.signature.arguments[0].hoisted_for_residuals == 9 + 3 + 1);
  CHECK(bal.signature.arguments[0].hoisted == 9 + 3 + 1 + 9);
  CHECK(bal.signature.arguments[1].hoisted == 0);
  CHECK(std::ranges::count(bal.programs[1].steps, formula::Op::math, &formula::Node::op) == 0);
}

TEST_CASE("no NaN comes from a branch not taken, or from a root of zero data") {
  CHECK(one_set("variable x\nresidual select(x > 0, log(x) * sqrt(x), 2 * x), max(sqrt(x + 1), 1)", {{-1}})
            .dense_jacobian() == Vector{2, 0});
  CHECK(one_set("variable (b, c)\ndata x\nresidual (x / b)^c, sqrt(b * x), x^c", {{2, 0.5}}, {0}).dense_jacobian() ==
        Vector(6));
}

TEST_CASE("shared constants belong to a factor set") {
  TestProblem problem;
  const auto model = parse("variable x\nshared gain = 2\nshared turn: so3\nresidual gain * x + (turn * [1, 0, 0]).y");
  problem.add(model.get(), {problem.add(1, {1})}, {0});
  problem.add(model.get(), {0}, {0});
  const double quarter[] = {0, 0, 3, 3}, none[] = {0, 0, 0, 1}, gain = 5;
  check(lsq_problem_set_shared(problem.get(), 0, "turn", 4, quarter));
  CHECK_THROWS_WITH(problem.solve(), has("factor set 1: the shared constant 'turn' has not been set"));
  check(lsq_problem_set_shared(problem.get(), 1, "turn", 4, none));
  check(lsq_problem_set_shared(problem.get(), 1, "gain", 1, &gain));
  CHECK(relative_error(problem.residuals(), {3, 5}) < 1e-15);
  CHECK_THAT(refusal(lsq_problem_set_shared(problem.get(), 1, "x", 1, &gain)), has("no shared constant 'x'"));
}

TEST_CASE("a caller's function takes part in a formula") {
  const TestProblem problem = one_set("variable (a, b)\nfunction f: 2 -> 2\nresidual f(2 * a, b) - [8, 5]", {{3, 1}});
  CHECK_THROWS_WITH(problem.cost(), has("the function 'f' has not been set"));
  check(lsq_problem_set_function(problem.get(), 0, "f", 0, cube_and_sum, nullptr));
  CHECK(problem.dense_jacobian() == Vector{216, 0, 2, 1});
  problem.solve();
  CHECK(relative_error(problem.values(), {1, 3}) < 1e-12);
  check(lsq_problem_set_function(
      problem.get(), 0, "f", 0, [](void*, int64_t, const double*, double*, double*) { return 7; }, nullptr));
  CHECK_THROWS_WITH(problem.solve(), has("the function 'f' returned 7"));
}

TEST_CASE("image lookups reproduce the polynomials of their order") {
  const auto bilinear = [](double x, double y) { return 1 + 2 * x - y + x * y; };
  const auto quadratic = [](double x, double y) { return x * x - 2 * y * y + x * y; };
  Vector pixels;
  for (int layer = 0; layer < 2; ++layer) {
    for (int y = 0; y < 6; ++y) {
      for (int x = 0; x < 7; ++x) pixels.push_back(layer == 0 ? bilinear(x, y) : quadratic(x, y));
    }
  }
  const TestProblem problem =
      one_set("variable p: vector(2)\nimage I\nresidual bilinear(I, p), bicubic(I, p.x, p.y, 1), bicubic(I, p - 1e30)",
              {{3.25, 2.6}});
  check(lsq_problem_set_image(problem.get(), 0, "I", 2, 6, 7, pixels.data()));
  CHECK(relative_error(problem.residuals(), {bilinear(3.25, 2.6), quadratic(3.25, 2.6), 1}) < 1e-14);
  CHECK(relative_error(problem.dense_jacobian(), {2 + 2.6, -1 + 3.25, 6.5 + 2.6, -10.4 + 3.25, 0, 0}) < 1e-14);
}

}  // namespace lsq::testing
