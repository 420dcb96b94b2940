"""Covariances of seeded linear problems of any condition, against the pseudo-inverse in 80 digits."""

import functools
import os
import warnings

import mpmath
import numpy as np
import pytest

import lsqkit

SEEDS = range(int(os.environ.get("LSQKIT_SEEDS", "1")))
CONDITIONS = [1e2, 1e4, 1e6, 1e8, 1e10, 1e11, 1e12]


@functools.cache
def linear_model(sizes):
    """One residual, whose data are its derivatives."""
    lines = [f"variable x{k}: vector({size})\ndata a{k}: vector({size})" for k, size in enumerate(sizes)]
    return lsqkit.Model("\n".join(lines) + "\nresidual " + " + ".join(f"dot(a{k}, x{k})" for k in range(len(sizes))))


def problem_of(jacobian, shapes):
    """A factor per row. `shapes` has the count and the size of each variable set."""
    problem = lsqkit.Problem()
    sets = [problem.add_variables(f"vector({size})", np.zeros((count, size))) for count, size in shapes]
    variables = [(k, i, size) for k, (count, size) in enumerate(shapes) for i in range(count)]
    kinds = {}
    for row in jacobian:
        parts = np.split(row, np.cumsum([size for _, _, size in variables])[:-1])
        used = [(variable, part) for variable, part in zip(variables, parts, strict=True) if part.any()]
        indices, data = kinds.setdefault(tuple(k for (k, _, _), _ in used), ([], []))
        indices.append([i for (_, i, _), _ in used])
        data.append(np.concatenate([part for _, part in used]))
    for kind, (indices, data) in kinds.items():
        problem.add_factors(linear_model(tuple(shapes[k][1] for k in kind)), [sets[k] for k in kind], indices, data)
    return problem, sets


def exact_covariance(jacobian, freedoms):
    """Without the `freedoms` weakest directions, which inverse iteration finds."""
    with mpmath.workdps(80):
        j = mpmath.matrix(jacobian.tolist())
        hessian = j.T * j
        if freedoms == 0:
            return np.array(mpmath.inverse(hessian).tolist(), float)
        inverse = mpmath.inverse(hessian + mpmath.diag([hessian[i, i] * 1e-45 for i in range(j.cols)]))
        null = mpmath.matrix(np.random.default_rng(0).normal(size=(j.cols, freedoms)).tolist())
        for _ in range(8):
            null = mpmath.qr(inverse * null, mode="skinny")[0]
        projector = mpmath.eye(j.cols) - null * null.T
        return np.array((projector * mpmath.inverse(hessian + null * null.T) * projector).tolist(), float)


def dense(random, condition, has_gauge):
    """Graded singular values in random directions. The gauge is null only to rounding."""
    left, right = (np.linalg.qr(random.normal(size=(rows, 12)))[0] for rows in (30, 12))
    freedoms = 2 * has_gauge
    values = np.r_[np.logspace(0, -np.log10(condition), 12 - freedoms), np.zeros(freedoms)]
    return left * values @ right.T, [(6, 2)], freedoms


def weak_link(random, condition, has_gauge):
    """A chain of offsets, whose halves hang together by a thread."""
    weights = random.uniform(0.5, 1, 15)
    weights[7] = 8 / condition
    rows = (np.eye(16, k=1) - np.eye(16))[:-1] * weights[:, None]
    return (rows if has_gauge else np.vstack([rows, np.eye(16)[0]])), [(16, 1)], int(has_gauge)


def hidden_pair(random, condition, has_gauge):
    """Only the sum of two unknowns is well known. The other variances are small, also beside an exact gauge."""
    rows = np.zeros((20, 9))
    for row in rows[:-1]:
        plus, minus = random.choice(8, 2, replace=False)
        row[[plus, minus]] = np.array([1, -1]) * random.integers(8, 16) / 16
    rows[:7, :8] = (np.eye(8, k=1) - np.eye(8))[:-1]
    rows[:, 7:] = rows[:, 7:8] / 2
    rows[-1, 7:] = np.array([3, -3]) / condition
    return (rows if has_gauge else np.vstack([rows, np.eye(9)[0]])), [(9, 1)], int(has_gauge)


def scene(random, condition, has_gauge, weak):
    """Cameras and points in the plane, of which the points are eliminated. One or the other has a weak direction."""
    rows = []
    for point in range(7):
        for camera in [*range(3), *range(3)]:
            row, direction = np.zeros(20), random.normal(size=2)
            if weak == "point" and point == 0:
                direction = np.array([0.6, 0.8]) + 3 * direction / condition
            if weak == "camera" and camera == 0:
                direction = np.array([0.6, 0.8]) + 2 * direction / condition
            row[2 * camera : 2 * camera + 2], row[6 + 2 * point : 8 + 2 * point] = -direction, direction
            rows.append(row)
    return np.array(rows if has_gauge else [*rows, *np.eye(20)[2:4]]), [(3, 2), (7, 2)], 2 * has_gauge


FAMILIES = {
    "dense": dense,
    "weak link": weak_link,
    "hidden pair": hidden_pair,
    "weak point": functools.partial(scene, weak="point"),
    "weak camera": functools.partial(scene, weak="camera"),
}


def flagged_covariance(problem, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        covariance = lsqkit.Covariance(problem, **options)
    assert all(one.category is lsqkit.CovarianceWarning and str(one.message) in covariance.warnings for one in caught)
    return covariance, bool(caught)


@pytest.mark.parametrize("has_gauge", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", SEEDS)
def test_each_variance_is_right_or_flagged(seed, family, has_gauge):
    for condition in CONDITIONS:
        random = np.random.default_rng([seed, int(np.log10(condition))])
        jacobian, shapes, freedoms = FAMILIES[family](random, condition, has_gauge)
        if random.random() < 0.5:  # other units, by powers of two so that a gauge stays exact
            jacobian = jacobian * 2.0 ** random.integers(-8, 8, jacobian.shape[1]) ** (
                family != "dense" or not has_gauge
            )
        exact = exact_covariance(jacobian, freedoms)
        deviations = np.sqrt(exact.diagonal())
        problem, sets = problem_of(jacobian, shapes)
        for options in ({}, {"solver": "cholesky"}, {"eliminate": "none", "cpu": "portable"}):
            covariance, is_flagged = flagged_covariance(problem, **options)
            assert condition > 1e10 or not is_flagged, (condition, options, covariance.warnings)
            if is_flagged:
                continue
            variances = np.concatenate([np.einsum("kii->ki", covariance.marginals(one)).ravel() for one in sets])
            np.testing.assert_allclose(variances, exact.diagonal(), rtol=0.01, err_msg=f"{condition} {options}")
            assert covariance.gauge_freedoms == freedoms
            assert np.abs((covariance.joint(*sets) - exact) / np.outer(deviations, deviations)).max() < 0.01
            first, last = shapes[0][1], shapes[-1][1]
            difference = covariance.block(sets[0][0], sets[-1][-1]) - exact[:first, -last:]
            assert np.abs(difference / np.outer(deviations[:first], deviations[-last:])).max() < 0.01
            values = np.linalg.svd(jacobian / np.linalg.norm(jacobian, axis=0), compute_uv=False)
            assert 0.5 < covariance.condition * values[jacobian.shape[1] - freedoms - 1] / values[0] < 1.1


@pytest.mark.parametrize("condition", [3e12, 1e13, 5e13])
def test_a_direction_near_rounding_is_flagged(condition):
    problem, _ = problem_of(*dense(np.random.default_rng(0), 4 * condition, False)[:2])
    with pytest.warns(lsqkit.CovarianceWarning, match="variables of set 0"):
        lsqkit.Covariance(problem)


def test_auto_takes_cholesky_where_it_is_good_enough():
    def solver_for(weight):
        problem = lsqkit.Problem()
        x = problem.add_variables("scalar", np.zeros(60000))
        problem.add_factors(lambda a, b: a - b, [x, x], np.c_[np.arange(59999), np.arange(1, 60000)])
        problem.add_factors(lambda a: a, [x], np.arange(60000)).set_weights(weight)
        covariance = lsqkit.Covariance(problem)
        decay = np.arccosh(1 + weight / 2) if weight > 1e-6 else np.sqrt(weight)
        exact = 1 / (2 * np.sinh(decay) * np.tanh(30000 * decay))  # of the middle of the chain
        assert covariance.marginals(x[30000]).item() == pytest.approx(exact, rel=1e-4)
        return covariance.solver

    assert [solver_for(weight) for weight in (1e-2, 1e-16)] == ["cholesky", "qr"]


def test_gauge_none_names_the_variables_of_a_lost_rank():
    jacobian, shapes, _ = scene(np.random.default_rng(0), 10, True, "point")
    with pytest.raises(lsqkit.NumericError, match=r"2 free direction\(s\) move the variables of set 0: 0, 1, 2; set 1"):
        lsqkit.Covariance(problem_of(jacobian, shapes)[0], gauge="none")
    problem, (cameras, points) = problem_of(jacobian, shapes)
    cameras.set_constant(1)
    assert lsqkit.Covariance(problem, gauge="none").warnings == []
    points.append([[0, 0]])
    with pytest.raises(lsqkit.NumericError, match="do not determine the variables of set 1: 7"):
        lsqkit.Covariance(problem, gauge="none")


def test_a_gauge_under_finite_differences_is_found_and_doubted():
    problem = lsqkit.Problem()
    x = problem.add_variables("vector(2)", np.random.default_rng(0).normal(size=(5, 2)))
    pairs = np.array([(i, j) for i in range(5) for j in range(i)])
    distance = lambda a, b: np.linalg.norm(a - b, axis=1, keepdims=True)  # noqa: E731
    factors = problem.add_factors(lsqkit.Model.from_callback(distance, ["vector(2)"] * 2, 1), [x, x], pairs)
    with pytest.warns(lsqkit.CovarianceWarning, match="finite differences"):
        covariance = lsqkit.Covariance(problem)
    factors.set_enabled(slice(None), False)
    problem.add_factors(lambda a, b: np.linalg.norm(a - b), [x, x], pairs)
    assert covariance.gauge_freedoms == 3
    np.testing.assert_allclose(covariance.joint(x), lsqkit.Covariance(problem).joint(x), atol=1e-6)


def test_chosen_marginals_and_joint_blocks_come_in_the_order_given():
    jacobian, shapes, _ = scene(np.random.default_rng(1), 10, False, "point")
    problem, (cameras, points) = problem_of(jacobian, shapes)
    covariance = lsqkit.Covariance(problem, max_iterations=3)
    assert covariance.warnings == ["option max_iterations=3 has no effect: it does not apply to a covariance"]
    np.testing.assert_array_equal(covariance.marginals(points[[5, 2, 5]]), covariance.marginals(points)[[5, 2, 5]])
    order = [14, 15, 0, 1, 14, 15]
    expected = np.linalg.inv(jacobian.T @ jacobian)[np.ix_(order, order)]
    np.testing.assert_allclose(covariance.joint(points[4], cameras[0], points[4]), expected, rtol=1e-9)
    assert covariance.joint().shape == (0, 0)
