"""Finite differences, in the library and in curve_fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsqkit
from lsqkit._differences import derivative

U = np.linspace(-6, 6, 49)
SHAPES = {  # each with its derivative
    "peak": (lambda u: np.exp(-u * u), lambda u: -2 * u * np.exp(-u * u)),
    "wide tails": (lambda u: 1 / (1 + u * u), lambda u: -2 * u / (1 + u * u) ** 2),
    "edge": (lambda u: np.tanh(u + 0.1), lambda u: np.cosh(u + 0.1) ** -2),
}


def by_the_library(function, value, x):
    problem = lsqkit.Problem()
    model = lsqkit.Model.from_callback(lambda p, d: function(d[:, 0], p[:, 0]), ["scalar"], 1, 1)
    problem.add_factors(model, [problem.add_variables("scalar", [value])], np.zeros(len(x), int), x)
    return problem.jacobian().toarray()[:, 0]


def as_curve_fit_does(function, value, x, lower=-np.inf):
    y = function(x, value)
    return derivative(lambda p: function(x, p), value, y, (lower, np.inf), np.abs(y).max())


@pytest.mark.parametrize("differentiate", [by_the_library, as_curve_fit_does])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("centre", "width"), [(1.7e9, 0.5), (4.7e14, 3e6), (6563, 1e-3), (0, 1e-10), (3e-9, 1e-12)])
def test_the_step_follows_a_narrow_feature(differentiate, shape, centre, width):
    function, slope = SHAPES[shape]
    x = centre + width * U
    found = differentiate(lambda x, c: function((x - c) / width), centre, x)
    assert_allclose(found * width, -slope((x - centre) / width), atol=1e-4)


def test_the_step_follows_a_narrow_peak_at_a_bound():
    function, slope = SHAPES["peak"]
    found = as_curve_fit_does(lambda x, c: function(x - c), 1e7, 1e7 + U, lower=1e7)
    assert_allclose(found, -slope(U), atol=2e-3)


@pytest.mark.parametrize("differentiate", [by_the_library, as_curve_fit_does])
def test_an_ordinary_function_takes_two_evaluations(differentiate):
    points = set()

    def function(x, c):
        points.add(float(np.ravel(c)[0]))
        return np.cos(x - c) - 0.9

    assert_allclose(differentiate(function, 2.0, U), np.sin(U - 2), atol=1e-9)
    assert len(points - {2.0}) == 2


@pytest.mark.parametrize("differentiate", [by_the_library, as_curve_fit_does])
def test_coarse_rounding_is_not_taken_for_curvature(differentiate):
    x = np.linspace(1, 2, 200)
    found = differentiate(lambda x, a: (a * x).astype(np.float32) - 1.3 * x, 1.3, x)
    assert_allclose(found, x, rtol=0.02)


def test_a_step_that_leaves_the_domain_is_shortened():
    with np.errstate(invalid="ignore"):
        assert_allclose(by_the_library(lambda x, a: x * np.log(a), 1e-10, np.ones(1)), 1e10, rtol=1e-6)


def test_a_step_that_is_lost_in_rounding_grows():
    assert_allclose(as_curve_fit_does(lambda x, a: 1e9 + a * x, 1.0, U), U, atol=1e-5)
