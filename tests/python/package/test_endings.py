"""How a solve says that it ended: its parts, its optimality, and the variables at fault."""

import warnings

import numpy as np
import pytest

import lsqkit

ANCHORS = np.array([[0, 0, 3], [9, 0, 3], [0, 9, 3], [9, 9, 3.0]])


@pytest.mark.parametrize("tied", [False, True])
def test_tags_whose_height_fades_at_the_anchors_plane(tied):
    random = np.random.default_rng(11)
    truth = random.uniform([0, 0, 0.5], [9, 9, 2], (100, 3))
    tag, anchor = np.repeat(np.arange(100), 4), np.tile(ANCHORS, (100, 1))
    problem = lsqkit.Problem()
    tags = problem.add_variables("vector(3)", random.uniform([-40, -40, 0], [40, 40, 0], (100, 3)))
    bias = problem.add_variables("scalar", [0.0])
    bias.set_constant(constant=not tied)
    data = np.c_[anchor, np.linalg.norm(anchor - truth[tag], axis=1)]
    problem.add_factors(lambda p, b, d: np.linalg.norm(p - d[:3]) + b - d[3], [tags, bias], np.c_[tag, 0 * tag], data)
    problem.add_factors(lambda b: 100 * b, [bias], [0])
    report = problem.solve()
    assert report.final_cost < 1e-12
    assert report.parts == (1 if tied else 100)
    assert report.parts_of(bias).tolist() == [0 if tied else -1]


def test_a_wrong_derivative_fails_its_own_part_and_is_named():
    def residual(x, sign):
        return x - 1, [sign[:, :, None] * np.ones((len(x), 1, 1))]

    problem = lsqkit.Problem()
    values = problem.add_variables("vector(1)", np.full((4, 1), 5.0))
    model = lsqkit.Model.from_callback(residual, ["vector(1)"], 1, 1, jacobians=True)
    problem.add_factors(model, [values], np.arange(4), [1, 1, -1, 1])
    report = problem.solve()

    assert report.termination == "failed"
    assert "the derivatives" in report.message
    assert report.optimality == pytest.approx(1)
    assert [(warning.kind, warning.set, warning.members) for warning in report.warning_details] == [
        ("not_stationary", values.id, [2])
    ]
    endings = [report.part(part) for part in report.parts_of(values)]
    assert [ending.termination for ending in endings] == ["converged", "converged", "failed", "converged"]
    assert endings[2].cost == 8
    np.testing.assert_allclose(values.values.ravel(), [1, 1, 5, 1])
    with pytest.raises(lsqkit.ArgumentError, match="there are 4 parts"):
        report.part(4)


def test_a_series_of_many_cosines_is_fitted_by_its_trace():
    """Its coefficients grow large and cancel, which is beyond the normal equations, and is no fault of the trace."""
    x = np.linspace(0, 2, 300)
    y = x / 3 + np.random.default_rng(1).normal(0, 0.01, 300)

    def series(x, *p):
        return sum(q * np.cos(i * x) for i, q in enumerate(p))

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Covariance")
        found, _ = lsqkit.curve_fit(series, x, y, np.zeros(33))
    assert np.std(series(x, *found) - y) < 0.01
