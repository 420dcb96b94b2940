"""Derivatives where a term is infinite, and at kinks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsqkit


def problem_of(residual, start, x):
    problem = lsqkit.Problem()
    variables = problem.add_variables("vector(2)", [start])
    formula = f"variable p: vector(2)\ndata x\na = p[0]\nb = p[1]\nresidual {residual}"
    problem.add_factors(formula, [variables], np.zeros(np.size(x), int), np.ravel(x))
    return problem, variables


@pytest.mark.parametrize(
    ("residual", "start", "x", "slopes"),
    [
        ("a / (exp(b * x) + 1)", (2, 3), 500, (0, 0)),
        ("a / (exp(b * x) + 1)", (2, 1), 709, (0, 0)),  # only the slope of the exponential overflows
        ("a / (exp(b * x) + 1) + 5 * b", (2, 3), 500, (0, 5)),
        ("a / cosh(x / b)^2 + a * b", (2, 3), -9000, (3, 2)),
        ("a * cosh(x / b)^-1.5", (2, 3), 9000, (0, 0)),
        ("a * exp(-exp(b * x))", (2, 3), 500, (0, 0)),
        ("a * tanh(sinh(b * x))", (2, 3), 500, (1, 0)),
        ("a * (1 + exp(b * x))^(-1 / a)", (2, 3), 500, (0, 0)),
        ("a / (1 + 10^(b * x))", (2, 3), 500, (0, 0)),
        ("a^exp(b * x)", (0.5, 3), 500, (0, 0)),
        ("1 / (1 + (a / x)^b)", (2, 3), 0, (0, 0)),
        ("1 / (1 + (a / x)^b)", (2, -3), 0, (0, 0)),
        ("1 / (1 + exp(b * (log(a) - log(x))))", (2, 3), 0, (0, 0)),
        ("a * exp(-b / x)", (2, 3), 0, (0, 0)),
        ("a * erf(b / sqrt(x))", (2, 3), 0, (1, 0)),
        ("a * atan(b / x)", (2, 3), 0, (np.pi / 2, 0)),
        ("a * exp(-x / b)", (2, 0), 4, (0, 0)),
        ("a / (1 + x / b)", (2, 0), 4, (0, 0.5)),
        ("a / (1 - 2 * (x / b) / a)", (2, 0), 4, (0, -0.5)),
        ("1 / (1 + (x / a)^b)", (0, 1), 4, (0.25, 0)),
        ("(1 + x / a)^b", (0, -1), 4, (0.25, 0)),
        ("1 / (1 / a + x / b)", (0, 3), 4, (1, 0)),
        ("a * atan(x / b)", (2, 0), 4, (np.pi / 2, -0.5)),
        ("atan2(a, b) + x * a", (0, 0), 4, (4, 0)),
        ("norm([x, a, b])", (0, 0), 0, (1, 0)),
        ("norm(x * p)", (1, 2), 0, (0, 0)),
        ("acos(1 - x * a)", (1, 2), 0, (0, 0)),
    ],
)
def test_the_slope_is_its_limit(residual, start, x, slopes):
    assert_allclose(problem_of(residual, start, x)[0].jacobian().toarray()[0], slopes, rtol=1e-14, atol=1e-300)
    problem_of(residual, (0.7, 1.3), 0.9)[0].check_derivatives()


@pytest.mark.parametrize("options", [{}, {"evaluator": "native"}, {"precision": "f32"}])
def test_a_fit_goes_through_a_tail_and_a_zero(options, tmp_path, monkeypatch):
    monkeypatch.setenv("LSQKIT_CACHE", str(tmp_path / "cache"))
    curve = "{0} / (1 + ({1} / x)^1.5) + 1 / (1 + exp({1} * x))"
    residual = f"{curve.format('a', 'b')} - ({curve.format(3, 2)})"
    problem, variables = problem_of(residual, (1, 1), [0, 0.5, 1, 2, 4, 2000])
    problem.solve(**options)
    assert_allclose(variables.values[0], (3, 2), rtol=1e-4)


@pytest.mark.parametrize("precision", ["f64", "f32"])
@pytest.mark.parametrize(
    ("residual", "start"),
    [
        ("acos(a) - 1, asin(b) - 0.5", (1, -1)),
        ("norm(p) - 2", (0, 0)),
        ("abs(a) - 2, b", (0, 0)),
        ("atan2(b, a) - 1, norm(p) - 2", (0, 0)),
    ],
)
def test_a_solve_leaves_a_kink(residual, start, precision):
    assert problem_of(residual, start, 0)[0].solve(precision=precision).final_cost < 1e-10


@pytest.mark.parametrize(
    ("residual", "message"),
    [
        ("exp(1000 * a)", "residual 0 is inf"),
        ("1 / (1 + exp(sqrt(-a)))", "residual 0 is -?nan"),
        ("(-a)^b", "the derivative"),
    ],
)
def test_what_has_no_limit_is_reported(residual, message):
    with pytest.raises(lsqkit.NumericError, match=message):
        problem_of(residual, (1, 2), 0)[0].solve()
