"""erfc, erfcx and the logistic function, far into their tails."""

import mpmath
import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose

import lsqkit


def erfcx(x):
    return mpmath.exp(x * x) * mpmath.erfc(x)


# The function, its exact value and slope, and where to compare them.
FUNCTIONS = {
    "erfc": (
        scipy.special.erfc,
        lambda x: (mpmath.erfc(x), -2 * mpmath.exp(-x * x) / mpmath.sqrt(mpmath.pi)),
        np.linspace(-25, 25, 101),
    ),
    "erfcx": (
        scipy.special.erfcx,
        lambda x: (erfcx(x), 2 * x * erfcx(x) - 2 / mpmath.sqrt(mpmath.pi)),
        np.r_[-20, np.linspace(-3, 9, 97), 3.999, np.logspace(1, 15, 15)],
    ),
    "logistic": (
        scipy.special.expit,
        lambda x: (1 / (1 + mpmath.exp(-x)), 1 / (2 + 2 * mpmath.cosh(x))),
        np.r_[np.linspace(-700, 700, 57), np.linspace(-2, 2, 9), -1e4, 1e4],
    ),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_traced_values_and_slopes_are_exact(name):
    function, exact, points = FUNCTIONS[name]
    problem = lsqkit.Problem()
    model = lsqkit.Model.trace(function, ["scalar"])
    problem.add_factors(model, [problem.add_variables("scalar", points)], range(len(points)))
    with mpmath.workdps(100):
        values, slopes = np.array([exact(mpmath.mpf(x)) for x in points], float).T
    assert_allclose(problem.residuals(), values, rtol=4e-15)
    assert_allclose(problem.jacobian().diagonal(), slopes, rtol=1e-13)


@pytest.mark.parametrize("options", [{}, {"evaluator": "native"}, {"precision": "f32"}])
@pytest.mark.parametrize(("name", "x"), [("erfc", 6.0), ("erfcx", 2.0), ("erfcx", 300.0), ("logistic", -40.0)])
def test_each_is_inverted_in_its_tail(name, x, options, tmp_path, monkeypatch):
    monkeypatch.setenv("LSQKIT_CACHE", str(tmp_path / "cache"))
    problem = lsqkit.Problem()
    unknown = problem.add_variables("scalar", [0.9 * x])
    problem.add_factors(f"variable x\ndata y\nresidual log({name}(x) / y)", [unknown], [0], [FUNCTIONS[name][0](x)])
    problem.solve(**options)
    assert_allclose(unknown.values, x, rtol=1e-5)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_is_flat_at_infinity(name):
    problem = lsqkit.Problem()
    problem.add_factors(f"variable k\ndata x\nresidual {name}(k / x)", [problem.add_variables("scalar", [2])], [0], [0])
    assert problem.residuals() == FUNCTIONS[name][0](np.inf)
    assert problem.jacobian().toarray() == 0
