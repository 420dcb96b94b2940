import gc
import os
import re
import signal
import subprocess
import threading
import weakref

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
import sympy
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import lsqkit
from lsqkit._prototypes import PROTOTYPES

X = np.linspace(0.1, 3, 30)
Y = 2 * np.exp(-0.7 * X) + 0.01 * np.sin(37 * X)


def decay(model):
    problem = lsqkit.Problem()
    p = problem.add_variables("vector(2)", [1, 1])
    return problem, p, problem.add_factors(model, [p], np.zeros(30, int), np.c_[X, Y])


def with_jacobians(p, d):
    e = np.exp(-p[:, 1] * d[:, 0])
    return p[:, 0] * e - d[:, 1], [np.c_[e, -p[:, 0] * d[:, 0] * e]]


def test_prototypes_are_those_of_the_headers(root):
    headers = "".join(path.read_text() for path in (root / "include/lsqkit").glob("*.h"))
    codes = {"const char*": "s", "int64_t": "l", "double": "d"}
    for name, expected in PROTOTYPES.items():
        parameters = re.search(rf"LSQ_API lsq_status lsq_{name}\(([^)]*)\)", headers)[1].split(",")
        types = [" ".join(parameter.split()[:-1]) for parameter in parameters]
        assert "".join(codes.get(t, "p" if "*" in t or "callback" in t else "i") for t in types) == expected


a, b, x, y = sympy.symbols("a b x y")


@pytest.mark.parametrize(
    "model",
    [
        "variable (a, b)\ndata x, y\nresidual a * exp(-b * x) - y",
        lambda p, d: p[0] * np.exp(-p[1] * d[0]) - d[1],
        lsqkit.Model.from_sympy([sympy.Eq(a * sympy.exp(-b * x), y)], [[a, b]], [x, y]),
        lsqkit.Model.from_callback(lambda p, d: with_jacobians(p, d)[0], ["vector(2)"], 1, 2),
        lsqkit.Model.from_callback(with_jacobians, ["vector(2)"], 1, 2, jacobians=True),
    ],
)
def test_every_kind_of_model_finds_scipys_optimum(model):
    expected = scipy.optimize.least_squares(lambda p: p[0] * np.exp(-p[1] * X) - Y, [1, 1], xtol=1e-14, ftol=1e-14)
    problem, p, _ = decay(model)
    report = problem.solve(cost_tolerance=1e-13)
    assert (report.termination, report.warnings, len(report.history)) == ("converged", [], report.iterations + 1)
    assert_allclose(p.values[0], expected.x, rtol=1e-7)
    assert_allclose([report.final_cost, problem.cost()], expected.cost, rtol=1e-10)
    assert_allclose(problem.jacobian().toarray(), expected.jac, atol=1e-6)
    assert_allclose(lsqkit.Covariance(problem).marginals(p)[0], np.linalg.inv(expected.jac.T @ expected.jac), rtol=1e-5)


def test_warnings_have_fields():
    problem = lsqkit.Problem()
    p = problem.add_variables("vector(2)", np.ones((3, 2)))
    problem.add_factors("variable (a, b)\ndata d\nresidual a + d * b", [p], [0, 0, 2, 2], [1, -1, 0, 0])
    report = problem.solve()
    [text] = report.warnings
    assert report.warning_details == [
        lsqkit.WarningDetail("undetermined_variables", text, None, 0, 2, [1, 2], [0, 2], [None, 1])
    ]
    assert lsqkit.Factorization(np.eye(2)).warnings == []


def test_traced_functions_give_numpys_values():
    def function(v, s):
        return [
            *(f(v) for f in (np.exp, np.log1p, np.sqrt, np.arctan, np.tanh, np.abs, np.square, np.negative)),
            *(f(s) for f in (np.log2, np.ceil, np.sign, np.exp2, np.deg2rad, scipy.special.erfc, scipy.special.expit)),
            *(f(s, v) for f in (np.hypot, np.arctan2, np.maximum, np.power, np.mod)),
            np.cross(v, [1, 2, 3]) @ np.eye(3) / np.linalg.norm(v) + np.float64(2) ** -s - (-2) ** 2,
            np.where((s > 0.5) & ~(v[0] > 9), v, -1e-300),
            np.clip(s, -np.inf, 0.6),
        ]

    problem, start = lsqkit.Problem(), np.array([0.3, 0.9, 1.7])
    problem.add_factors(
        function, [problem.add_variables("vector(3)", start), problem.add_variables("scalar", 0.8)], [0, 0]
    )
    assert_allclose(problem.residuals(), np.hstack(function(start, np.float64(0.8))), rtol=1e-14)
    problem.check_derivatives()
    for untraceable in (
        lambda v: v[0] if v[0] > 0 else 0,
        lambda v: float(v[0]),
        lambda v: np.cbrt(v[0]),
        lambda v: "v",
    ):
        with pytest.raises(lsqkit.TraceError):
            lsqkit.Model.trace(untraceable, ["vector(3)"])


def test_traced_poses_act_as_scipys_rotations():
    def function(pose, parts, point):
        turn, lever = parts
        moved = pose.inverse() * (turn * lever)
        return moved, (pose.rotation * lsqkit.group_exp("so3", point)).log(), pose.matrix()[0], pose.translation

    r, q, point = Rotation.from_rotvec([0.1, 0.5, -0.3]), Rotation.from_rotvec([1, 0, 0.2]), np.array([0.2, 0.1, 0.4])
    problem = lsqkit.Problem()
    sets = [
        problem.add_variables("se3", [1, 2, 3, *r.as_quat()]),
        problem.add_variables("so3 * vector(3)", [*q.as_quat(), 4, 5, 6]),
    ]
    problem.add_factors(function, sets, [0, 0], [point])
    expected = [
        r.inv().apply(q.apply([4, 5, 6]) - [1, 2, 3]),
        (r * Rotation.from_rotvec(point)).as_rotvec(),
        r.as_matrix()[0],
        [1, 2, 3],
    ]
    assert_allclose(problem.residuals(), np.hstack(expected), rtol=1e-13)


def test_sympy_matrices_and_cases():
    residuals = sympy.Matrix(
        [
            sympy.Piecewise((a**2, (a < 0) | (b >= 7)), (sympy.sqrt(a) / 3, True)),
            sympy.Max(a, b, sympy.pi) + sympy.atan2(a, b) * sympy.erf(b) - sympy.Abs(a),
        ]
    )
    problem = lsqkit.Problem()
    s = problem.add_variables("scalar", [2, 0.5])
    problem.add_factors(lsqkit.Model.from_sympy(residuals, [a, b]), [s, s], [0, 1])
    assert_allclose(problem.residuals(), [float(r.subs({a: 2, b: 0.5})) for r in residuals], rtol=1e-14)
    with pytest.raises(lsqkit.TraceError, match="symbol b is neither"):
        lsqkit.Model.from_sympy(a + b, [a])


def test_members_are_chosen_as_numpy_does():
    problem = lsqkit.Problem()
    v = problem.add_variables("vector(2)", np.zeros((5, 2), order="F"))
    priors = problem.add_factors("prior(vector(2))", [v], range(5), np.ones((5, 2), np.float32))
    priors.set_data([[4, 4], [2, 2]], [4, -3])
    priors.set_information([[2, 1], [1, 2]])
    priors.set_enabled(1, False)
    v.set_constant(np.arange(5) == 3)
    v.set_constant(slice(0, 1), components=[1])
    v.set_bounds(upper=[np.inf, 3])
    problem.solve(cost_tolerance=1e-14)
    assert_allclose(v.values, [[1.5, 0], [0, 0], [2, 2], [0, 0], [4.5, 3]], atol=1e-6)


def test_a_window_and_its_prior_in_another_problem():
    problem = lsqkit.Problem()
    p = problem.add_variables("scalar", [0])
    problem.add_factors("prior(scalar)", [p], [0], [1]).set_weights(4)
    steps = problem.add_factors("variable a, b\nresidual b - a - 1", [p, p], [])
    newest = 0
    for _ in range(6):
        oldest, newest = newest, p.append(0)[0]
        steps.append([oldest, newest])
        problem.marginalize(p[oldest])
    prior, other = problem.get_prior(), lsqkit.Problem()
    q = other.add_variables("scalar", 0)
    prior.variables = [q[0]]
    other.set_prior(prior)
    other.solve(cost_tolerance=1e-14)
    assert len(p) == 2
    assert_allclose([q.values[0], lsqkit.Covariance(other).block(q[0])[0, 0]], [7, 6.25])


def test_several_priors_are_presented_as_one():
    problem = lsqkit.Problem()
    p = problem.add_variables("scalar", np.arange(5.0))
    problem.add_factors("variable a, b\nresidual b - a - 2", [p, p], np.c_[0:4, 1:5])
    problem.marginalize(p[1])
    problem.marginalize(p[3])
    assert problem.prior_count == 2
    jacobian = problem.get_prior().jacobian
    assert_allclose(jacobian.T @ jacobian, np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]]) / 2, atol=1e-15)


def test_factors_tell_what_was_rejected():
    problem = lsqkit.Problem()
    x = problem.add_variables("scalar", [0.5])
    readings = problem.add_factors("variable x\ndata y\nresidual x - y", [x], [0] * 4, [0.9, 1.1, 30, 1.2])
    readings.set_loss("truncated", 2)
    readings.set_enabled(3, False)
    problem.solve(cost_tolerance=0)
    residuals, weights = readings.evaluate()
    assert_allclose(residuals, [[0.1], [-0.1], [-29], [-0.2]])
    assert list(weights) == [1, 1, 0, 1]
    assert_allclose(readings.evaluate([3, 1])[0], [[-0.2], [-0.1]])
    assert readings.evaluate([])[0].shape == (0, 1)


def test_bad_calls_raise_and_name_the_cause():
    problem, p, points = decay("variable (a, b)\ndata x, y\nresidual a * log(b - 2)")
    cases = {
        "row of 3 number": lambda: problem.add_variables("vector(3)", np.zeros((3, 2))),
        "unknown type": lambda: problem.add_variables("vektor(3)", []),
        "complex": lambda: p.set_values([1j, 0]),
        "nan": lambda: p.set_values([np.nan, 0]),
        r"shape \(30,\)": lambda: points.set_weights([1, 2]),
        "whole numbers": lambda: points.append([2**32], [1, 2]),
        "32 bits": lambda: points.append([0.5], [1, 2]),
        "data for 2": lambda: points.append([0], [[1, 2], [3, 4]]),
        "has 2 number": lambda: points.append([0]),
        "out of range": lambda: points.set_argument_held(2**32),
        "another problem": lambda: lsqkit.Problem().remove(p[0]),
        "unknown option 'max_iter'": lambda: problem.solve(max_iter=3),
        "line 1, column": lambda: lsqkit.Model("residual +"),
        "read-only": lambda: p.values.fill(0),
    }
    for message, action in cases.items():
        with pytest.raises(ValueError, match=message):
            action()
    with pytest.raises(lsqkit.NumericError, match="factor 0: residual 0 is nan"):
        problem.solve()


def test_an_exception_in_a_callback_comes_through():
    def failing(p, d):
        if p[0, 0] != 1:
            raise KeyError("mine")
        return with_jacobians(p, d)

    problem, p, _ = decay(lsqkit.Model.from_callback(failing, ["vector(2)"], 1, 2, jacobians=True))
    gc.collect()
    with pytest.raises(KeyError, match="mine"):
        problem.solve()
    assert p.values.tolist() == [[1, 1]]
    with pytest.raises(ZeroDivisionError):
        problem.solve(lambda report: 1 / 0)
    with pytest.raises(ValueError, match="the residuals must have the shape"):
        decay(lsqkit.Model.from_callback(lambda p, d: d, ["vector(2)"], 1, 2))[0].cost()

    lent = []
    assert decay(lambda p, d: p - d)[0].solve(lambda report: lent.append(report) or True).termination == "cancelled"
    with pytest.raises(AttributeError, match="has returned"):
        _ = lent[0].iterations


def endless():
    """Its cost falls at each of more steps than anyone would wait for."""
    problem = lsqkit.Problem()
    v = problem.add_variables("vector(2)", [-1, 1])
    problem.add_factors("variable (u, w)\nresidual 1e7 * (w - u * u), 1 / (2 + u)", [v], np.zeros(2000, int))
    return problem, {"max_iterations": 1e9, "cost_tolerance": 0, "time_limit": 100}


def test_ctrl_c_stops_a_solve_at_its_best_point():
    problem, options = endless()
    before, handler = problem.cost(), signal.getsignal(signal.SIGINT)
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        problem.solve(**options)
    assert problem.cost() < before
    assert signal.getsignal(signal.SIGINT) is handler


def test_python_runs_while_another_thread_solves():
    problem, options = endless()
    started = threading.Event()
    solver = threading.Thread(target=lambda: started.set() or problem.solve(**options | {"time_limit": 1}))
    solver.start()
    started.wait()
    turns = 0
    while solver.is_alive():
        solver.join(0.001)
        turns += not problem._lock.acquire(blocking=False) or bool(problem._lock.release())
    assert turns > 20


def test_a_problem_is_freed_with_its_last_reference():
    problem, p, points = decay(lambda p, d: p - d)
    problem.solve()
    gone = weakref.ref(problem)
    del problem, points
    assert len(p) == 1
    del p
    assert gone() is None


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "lil", "dense"])
def test_factorizations_agree_with_lapack(form):
    random = np.random.default_rng(1)
    dense = np.kron(random.random((12, 5)) < 0.6, np.ones((2, 2))) * random.normal(size=(24, 10))
    convert = np.asfortranarray if form == "dense" else lambda m: scipy.sparse.csr_array(m).asformat(form)
    rhs = random.normal(size=(24, 3))
    qr = lsqkit.Factorization(convert(dense))
    assert_allclose(qr.solve(rhs), np.linalg.lstsq(dense, rhs, rcond=None)[0], atol=1e-12)
    rows, columns = qr.permutations()
    assert_allclose(qr.apply_q(np.vstack([qr.r().toarray(), np.zeros((14, 10))])), dense[rows][:, columns], atol=1e-12)
    matrix = lsqkit.Matrix(convert(dense))
    assert_allclose((matrix.transpose() @ matrix).to_scipy().toarray(), dense.T @ dense, atol=1e-12)
    cholesky = lsqkit.Factorization(convert((dense.T @ dense).astype(np.float32)))
    assert_allclose(cholesky.solve(matrix.transpose() @ rhs[:, 0]), qr.solve(rhs[:, 0]), atol=1e-4)
    with pytest.raises(ValueError, match="expected 24 rows"):
        qr.solve(rhs.T)


def test_odometry_gives_the_programs_trajectory(programs, tmp_path):
    for command in (["generate", "flight", "--seconds", "2", "-o", "."], ["odometry", ".", "-o", "poses.txt"]):
        subprocess.run([programs / "lsqkit", *command], cwd=tmp_path, check=True)
    lines = [line.split() for line in (tmp_path / "calibration.txt").read_text().splitlines() if line[0] != "#"]
    odometry = lsqkit.Odometry({name: [float(word) for word in words] for name, *words in lines})
    imu, tracks = (np.loadtxt(tmp_path / name, delimiter=",", skiprows=1) for name in ("imu.csv", "tracks.csv"))
    odometry.push_imu(imu[:, 0], imu[:, 1:])
    frames = [tracks[tracks[:, 0] == time] for time in np.unique(tracks[:, 0])]
    poses = [odometry.push_frame(int(frame[0, 0]), frame[:, 1], frame[:, 2:]) for frame in frames]
    assert_allclose(poses[-1], np.loadtxt(tmp_path / "poses.txt")[-1, 1:], atol=0.01)
    assert (odometry.number("frame_count"), odometry.report().plan) == (41, "schur+cholesky")
    data, information = lsqkit.preintegrate(imu[:, 0], imu[:, 1:], 0, 10**8, np.zeros(6), [1e-3] * 4)
    assert data[0] == pytest.approx(0.1) and np.linalg.eigvalsh(information)[0] > 0


def test_a_set_refuses_a_truth_value_or_a_place_past_its_end():
    variables = lsqkit.Problem().add_variables("scalar", [1, 2, 3])
    with pytest.raises(lsqkit.ArgumentError, match="not True"):
        variables[True]
    with pytest.raises(IndexError):
        variables[3]
