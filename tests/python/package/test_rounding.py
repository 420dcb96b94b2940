"""Rounding errors that are far above epsilon must not turn a gauge into a weak direction, nor the other way round."""

import warnings

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning
from scipy.spatial.transform import Rotation

import lsqkit


def poses_of(random, kind, count):
    if kind == "se2":
        return random.normal(size=(count, 3))
    quaternions = random.normal(size=(count, 4))
    return np.c_[random.normal(size=(count, 3)), quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True)]


def free_graph(seed, kind, offset):
    random = np.random.default_rng(seed)
    poses = poses_of(random, kind, 10)
    poses[:, :2] += offset
    edges = np.r_[np.c_[np.arange(9), np.arange(1, 10)], [(0, 5), (3, 9)]]
    problem = lsqkit.Problem()
    x = problem.add_variables(kind, poses)
    problem.add_factors(lsqkit.Model(f"{kind}_between"), [x, x], edges, poses_of(random, kind, len(edges)))
    return problem, x


def quiet_covariance(problem):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsqkit.CovarianceWarning)
        return lsqkit.Covariance(problem)


@pytest.mark.parametrize(("kind", "freedoms"), [("se2", 3), ("se3", 6)])
@pytest.mark.parametrize("offset", [1e2, 1e3, 1e4, 5e5, 5e6])
def test_a_free_graph_has_the_same_covariance_far_from_the_origin(kind, freedoms, offset):
    for seed in range(5):
        near, x = free_graph(seed, kind, 0)
        far, y = free_graph(seed, kind, offset)
        covariance = quiet_covariance(far)
        assert covariance.gauge_freedoms == freedoms
        assert offset > 1e4 or covariance.warnings == []
        np.testing.assert_allclose(covariance.joint(y), lsqkit.Covariance(near).joint(x), atol=1e-4)


def test_a_weak_anchor_far_from_the_origin_is_no_gauge():
    problem, x = free_graph(0, "se2", 1e4)
    anchor = problem.add_variables("se2", x.values[:1])
    anchor.set_constant(0)
    problem.add_factors(lsqkit.Model("se2_between"), [anchor, x], [[0, 0]], [[0, 0, 0]]).set_weights(1e-16)
    covariance = lsqkit.Covariance(problem)
    assert covariance.gauge_freedoms == 0
    np.testing.assert_allclose(covariance.block(x[0]).diagonal(), 1e16, rtol=0.01)


@pytest.mark.parametrize("offset", [0, 1e3])
def test_a_long_window_keeps_its_gauge(offset):
    random = np.random.default_rng(0)
    problem = lsqkit.Problem()
    x = problem.add_variables("se2", [[offset, 0, 0.3]])
    odometry = problem.add_factors(lsqkit.Model("se2_between"), [x, x], np.zeros((0, 2), int), np.zeros((0, 3)))
    window = [0]
    for _ in range(1000):
        window.append(int(x.append([x.values[window[-1]] + [1, 0.3, 0]])[0]))
        for back, older in enumerate(window[-2:-5:-1], 1):
            odometry.append([[older, window[-1]]], [random.normal([back, 0, 0], 0.01)])
        problem.solve()
        if len(window) > 6:
            problem.marginalize(x[window.pop(0)])
        covariance = lsqkit.Covariance(problem)
        assert (covariance.gauge_freedoms, covariance.warnings) == (3, [])


def test_a_prior_from_arrays_keeps_the_gauge():
    problem, x = free_graph(0, "se2", 1e4)
    problem.marginalize(x[0])
    before = lsqkit.Covariance(problem).block(x[9])
    problem.set_prior(problem.get_prior())
    covariance = quiet_covariance(problem)
    assert covariance.gauge_freedoms == 3
    np.testing.assert_allclose(covariance.block(x[9]), before, atol=1e-6)


def test_a_prior_made_in_single_precision_keeps_the_gauge():
    blocks = []
    for precision in ("f32", "f64"):
        problem, x = free_graph(0, "se2", 0)
        problem.marginalize(x[0], precision=precision)
        covariance = quiet_covariance(problem)
        assert covariance.gauge_freedoms == 3
        assert bool(covariance.warnings) == (precision == "f32")
        blocks.append(covariance.block(x[9]))
    np.testing.assert_allclose(*blocks, atol=1e-4)


def test_a_kink_at_the_values_is_not_taken_for_rounding():
    problem = lsqkit.Problem()
    x = problem.add_variables("vector(2)", [[3.0, 3.0]])
    formula = "variable p: vector(2)\nresidual p[0] - p[1] + abs(p[0] - p[1]) / 2\nresidual 1e-8 * (p[0] + p[1])"
    problem.add_factors(lsqkit.Model(formula), [x], [0])
    np.testing.assert_allclose(lsqkit.Covariance(problem).block(x[0]), 0.25e16, rtol=0.01)


def test_a_called_back_line_over_unix_time_has_finite_variances():
    x = 1.7e9 + np.linspace(0, 20, 60)
    y = np.random.default_rng(0).normal(1 + 1e-9 * x, 0.01)
    _, covariance = lsqkit.curve_fit(lambda x, a, b: float(a) + float(b) * x, x, y, [1, 1e-9], absolute_sigma=True)
    assert covariance[1, 1] == pytest.approx(1 / np.sum((x - x.mean()) ** 2), rel=0.01)


@pytest.mark.parametrize("level", [1, 1e3, 1e5])
def test_coarse_differences_do_not_hide_a_redundant_parameter(level):
    x = np.linspace(0, 4, 60)
    y = np.random.default_rng(0).normal(x + level, 0.01)
    with pytest.warns(OptimizeWarning, match="for a, b, which"):
        _, covariance = lsqkit.curve_fit(lambda x, a, b, c: float(a + b) * x + float(c), x, y, [1, 1e-4, level])
    assert list(np.isinf(covariance.diagonal())) == [True, True, False]


def test_errors_that_a_factor_s_columns_share_do_not_hide_a_weak_direction():
    """Far from the origin, the rotation and the translation of a camera-from-world pose all but cancel."""

    def variances(origin):
        random = np.random.default_rng(1)
        problem = lsqkit.Problem()
        turns = Rotation.random(12, random_state=1)
        centres = turns.inv().apply([0, 0, -5.0]) + origin
        poses = problem.add_variables("se3", np.c_[-turns.apply(centres), turns.as_quat()])
        points = problem.add_variables("vector(3)", random.uniform(-1, 1, (300, 3)) + origin)
        pairs = [(pose, point) for point in range(300) for pose in random.choice(12, 4, replace=False)]
        problem.add_factors(lambda pose, point: 2000 * (pose * point)[:2] / (pose * point)[2], [poses, points], pairs)
        problem.add_factors(lambda pose, fix: pose.inverse().translation - fix, [poses], np.arange(12), centres)
        covariance = lsqkit.Covariance(problem)
        assert (covariance.gauge_freedoms, covariance.warnings) == (0, [])
        return np.einsum("kii->ki", covariance.marginals(points))

    np.testing.assert_allclose(variances(np.array([7e5, 4e6, 100])), variances(np.zeros(3)), rtol=0.01)
