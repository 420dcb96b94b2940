"""What is minimized is the function, also where its trace is something else."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsqkit

X = np.linspace(0, 5, 30)


def aliased(x, a, b):
    total = a * x
    view = total
    view += b * x * x
    return total


def either_side(x, a, b):
    return a * x + b * ((x > 1) + (x > 2))


def overlapping_later(x, a, b):
    """The two conditions overlap only once a is above 2."""
    return a * x + b * ((x < 1) + (x + 10 * (a - 2) > 5) * (a > 2))


@pytest.mark.parametrize(
    ("function", "start"), [(aliased, (1, 1)), (aliased, (1, 0)), (either_side, (1, 1)), (overlapping_later, (1, 1))]
)
def test_curve_fit_calls_back_a_function_whose_trace_is_wrong(function, start):
    with pytest.warns(RuntimeWarning, match="called back"):
        values, _, info, _, _ = lsqkit.curve_fit(function, X, function(X, 3, 0.5), start, full_output=True)
    assert_allclose(values, (3, 0.5), rtol=1e-7)
    assert [one.kind for one in info["report"].warning_details] == ["trace_mismatch"]
    assert "called back" in info["report"].warnings[0]


def test_a_right_trace_is_kept_and_the_check_changes_nothing():
    calls = []

    def shifted(x, a, b):
        calls.append(b)
        x -= 1
        return a * np.exp(-b * x)

    x = X.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        values, _ = lsqkit.curve_fit(shifted, x, 2 * np.exp(-0.7 * (X - 1)), (1, 1), bounds=(0, [5, 1]))
    assert_allclose(values, (2, 0.7), rtol=1e-7)
    assert_allclose(x, X)
    assert len(calls) == 4
    assert max(calls[1:]) <= 1


def test_a_start_on_the_edge_of_the_domain_is_no_mismatch():
    values, _, info, _, _ = lsqkit.curve_fit(
        lambda x, a: np.arccos(a) * x, X, np.arccos(0.3) * X, [1], full_output=True
    )
    assert_allclose(values, 0.3)
    assert info["report"].warnings == []


def line_problem(function):
    problem = lsqkit.Problem()
    line = problem.add_variables("scalar * vector(1)", [[1, 1]])
    residual = lambda p, d: function(d[0], p[0], p[1][0]) - d[1]  # noqa: E731
    problem.add_factors(residual, [line], np.zeros(len(X), int), np.c_[X, function(X, 3, 0.5)])
    return problem, line


def test_add_factors_calls_back_a_function_whose_trace_is_wrong():
    def steps(x, a, b):
        return a * x + b * ((x > 1) + (a * x > 0.5 * a))

    with pytest.warns(RuntimeWarning, match="called back"):
        problem, line = line_problem(steps)
    report = problem.solve()
    assert_allclose(line.values[0], (3, 0.5), rtol=1e-5)
    assert [(one.kind, one.set) for one in report.warning_details] == [("trace_mismatch", 0)]


def test_a_solve_tells_of_a_trace_that_is_wrong_at_its_result():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert line_problem(lambda x, a, b: 1e9 * (a * x + b))[0].solve().warnings == []
        problem, _ = line_problem(overlapping_later)
    with pytest.warns(RuntimeWarning, match="at the result"):
        assert [one.kind for one in problem.solve().warning_details] == ["trace_mismatch"]
