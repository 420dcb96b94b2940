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


def test_a_right_trace_of_large_residuals_is_kept():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert line_problem(lambda x, a, b: 1e9 * (a * x + b))[0].solve().warnings == []


def test_a_trace_that_is_wrong_at_the_result_is_solved_again_from_the_start():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        problem, line = line_problem(overlapping_later)
    other = problem.add_variables("scalar", [7])
    problem.add_factors("variable c\nresidual c - 1", [other], [0])
    cost = problem.cost()
    with pytest.warns(RuntimeWarning, match="factor set 0: .* called back"):
        report = problem.solve()
    assert_allclose(line.values[0], (3, 0.5), rtol=1e-5)
    assert report.initial_cost == pytest.approx(cost)
    assert report.warning_count == 1
    for one in (report, problem.solve()):
        assert [(warning.kind, warning.set) for warning in one.warning_details] == [("trace_mismatch", 0)]


def counted_twice(a, y):
    """Above 2 this is a + 1 - y on numbers, and a + 2 - y on terms."""
    return a + ((a > 2) + (2 * a > 4)) - y


def test_a_set_that_is_called_back_keeps_its_members_weights_and_data():
    problem = lsqkit.Problem()
    a = problem.add_variables("scalar", [0])
    factors = problem.add_factors(counted_twice, [a], [0, 0, 0], [1, 1, 1])
    assert problem.solve().warnings == []
    traced = factors.model
    a.append([0])
    factors.append([1, 1, 1], [0, 9, 100])  # only these get above 2
    factors.set_data([5], 3)
    factors.set_weights([3], 3)
    factors.set_enabled(5, False)
    factors.remove(1)
    with pytest.warns(RuntimeWarning, match="called back"):
        problem.solve(cost_tolerance=1e-14)
    assert_allclose(a.values, (1, (3 * 4 + 8) / 4), rtol=1e-6)
    assert factors.model is not traced


def test_a_function_that_reads_a_loop_variable_keeps_its_trace():
    problem = lsqkit.Problem()
    a = problem.add_variables("scalar", [0, 0])
    for k in (0, 1):
        problem.add_factors(lambda a: a - (k + 3), [a], [k])  # noqa: B023
    assert problem.solve().warnings == []
    assert_allclose(a.values, (3, 4), rtol=1e-6)
