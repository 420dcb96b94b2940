import math

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import lsqkit
import nist

X = np.linspace(0.2, 4, 40)
Y = 2.5 * np.exp(-1.3 * X) + 0.5 + 0.05 * np.random.default_rng(1).normal(size=40)
SIGMA = 0.05 + 0.02 * X


def decay(x, a, b, c):
    return a * np.exp(-b * x) + c


def decay_jacobian(x, a, b, c):
    return np.c_[np.exp(-b * x), -a * x * np.exp(-b * x), np.ones_like(x)]


def test_only_undetermined_parameters_get_an_infinite_variance():
    def redundant(x, a, rate, c, twin, unused):
        return decay(x, a, rate, c + twin) + 0 * unused

    with pytest.warns(scipy.optimize.OptimizeWarning, match="for c, twin, unused, which"):
        covariance = lsqkit.curve_fit(redundant, X, Y, sigma=SIGMA, absolute_sigma=True)[1]
    expected = scipy.optimize.curve_fit(decay, X, Y, sigma=SIGMA, absolute_sigma=True)[1]
    assert_allclose(covariance[:2, :2], expected[:2, :2], rtol=1e-4)
    assert np.isinf(covariance[2:]).all() and np.isinf(covariance[:, 2:]).all()


def test_all_nist_runs_reach_six_digits_and_their_deviations_four(data):
    regressions = nist.read_all(data)
    assert len(regressions) == 27
    for one in regressions:
        for start in one.starts:
            values, covariance = lsqkit.curve_fit(one.function, one.x, one.y, start)
            assert_allclose(values, one.values, rtol=1e-6, err_msg=one.name)
            if one.name != "Lanczos1":  # whose residuals are rounding noise
                assert_allclose(np.sqrt(np.diag(covariance)), one.deviations, rtol=1e-4, err_msg=one.name)


@pytest.mark.parametrize(
    "function",
    [
        decay,
        lambda x, a, b, c: np.array([a * math.exp(-b * one) + c for one in x]),
        lambda x, a, b, c: decay(x - np.asarray(x).mean(), a, b, c),
        lambda x, a, b, c: decay(x, a, b, c) + c * np.sqrt(np.arange(len(x))) / 50,
    ],
)
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"p0": (2, 1, 0), "sigma": SIGMA},
        {"sigma": SIGMA, "absolute_sigma": True},
        {"sigma": np.outer(SIGMA, SIGMA) * 0.5 ** np.abs(np.subtract.outer(range(40), range(40)))},
        {"bounds": (0, [3, 1, np.inf]), "method": "trf"},
        {
            "p0": [1, 1, 1],
            "bounds": scipy.optimize.Bounds([-5] * 3, [5] * 3),
            "max_nfev": 500,
            "loss": "soft_l1",
            "f_scale": 0.05,
        },
    ],
)
def test_it_answers_as_scipy_does(function, keywords):
    expected = scipy.optimize.curve_fit(function, X, Y, **keywords, ftol=1e-14, xtol=1e-14, gtol=1e-14)
    values, covariance = lsqkit.curve_fit(function, list(X), Y, **keywords)
    assert_allclose(values, expected[0], rtol=1e-5)
    if "loss" not in keywords:  # for which SciPy weighs rows by the loss's curvature
        assert_allclose(covariance, expected[1], rtol=1e-3)


def test_the_rest_of_scipys_call():
    expected = scipy.optimize.curve_fit(decay, X[1:], Y[1:])[0]
    values, _, info, _, flag = lsqkit.curve_fit(decay, X, np.r_[np.nan, Y[1:]], nan_policy="omit", full_output=True)
    assert_allclose(values, expected, rtol=1e-5)
    assert_allclose(info["fvec"], decay(X[1:], *values) - Y[1:], atol=1e-14)
    assert flag == 1
    opaque = lsqkit.curve_fit(
        lambda x, *p: decay(x["t"], *p), {"t": X[1:]}, Y[1:], [1, 1, 1], jac=lambda x, *p: decay_jacobian(x["t"], *p)
    )
    assert_allclose(opaque[0], expected, rtol=1e-5)

    with pytest.raises(RuntimeError, match="Optimal parameters not found"):
        lsqkit.curve_fit(decay, X, Y, maxfev=1)
    with pytest.warns(scipy.optimize.OptimizeWarning):
        assert np.isinf(lsqkit.curve_fit(lambda x, a, b: (a + b) * x, X, Y)[1]).all()
    for message, arguments in {
        "infs or NaNs": (X, Y * np.inf),
        "not empty": ([], []),
        "result of f": (X, Y[1:]),
    }.items():
        with pytest.raises(ValueError, match=message):
            lsqkit.curve_fit(decay, *arguments)
    with pytest.raises(NameError):
        lsqkit.curve_fit(lambda x, a: a * undefined, X, Y)  # noqa: F821


def test_a_function_of_all_points_is_not_taken_for_one_of_each():
    for centred in (lambda x: x - np.asarray(x).mean(), lambda x: x - np.mean(x), lambda x: x - x.mean()):
        values, _ = lsqkit.curve_fit(lambda x, a, b, centred=centred: a * centred(x) + b, X, Y, [0, 0])
        assert_allclose(values, np.polyfit(centred(X), Y, 1))


def test_a_change_of_a_captured_value_is_seen():
    gain = 1.0
    line = lambda x, a: gain * a * x  # noqa: E731
    first = lsqkit.curve_fit(line, X, Y)[0]
    gain = 2.0
    assert_allclose(lsqkit.curve_fit(line, X, Y)[0], first / 2)


def test_its_own_defaults_apply_and_give_no_warning():
    def fit(**options):
        return lsqkit.curve_fit(lambda x, a: np.exp(a) + 0 * x, X, np.ones_like(X), [300], full_output=True, **options)

    assert fit()[2]["report"].iterations > 100  # which is the library's default limit
    with pytest.raises(lsqkit.Error, match="not found"):
        fit(maxfev=100)
    for options in ({"solver": "cg"}, {"loss": "huber"}):
        report = lsqkit.curve_fit(decay, X, Y, full_output=True, **options)[2]["report"]
        assert report.warnings == []
