"""Dense work against NumPy, and the LAPACK back end as a guest in the process."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lsqkit

BACK_ENDS = ["builtin", "lapack"]


def linear_callback(matrix, sizes, jacobians=True):
    """Factor f has the residuals (1 + f) A x - 1."""
    parts = np.split(matrix, np.cumsum(sizes)[:-1], axis=1)

    def rows(*arguments):
        scales = 1 + arguments[-1]
        residuals = scales * (np.hstack(arguments[:-1]) @ matrix.T) - 1
        return (residuals, [scales[:, :, None] * part for part in parts]) if jacobians else residuals

    return lsqkit.Model.from_callback(rows, [f"vector({n})" for n in sizes], len(matrix), 1, jacobians=jacobians)


def first_step(problem, sets, **options):
    for one in sets:
        one.set_values(0 * one.values)
    report = problem.solve(max_iterations=1, initial_damping=0.01, acceleration="none", **options)
    return np.concatenate([one.values.ravel() for one in sets]), report


@pytest.mark.parametrize("jacobians", [True, False])
def test_large_factors_give_the_dense_step_with_weights_losses_and_constants(jacobians):
    matrix = np.random.default_rng(0).normal(size=(340, 100))
    problem = lsqkit.Problem()
    sets = (
        problem.add_variables("vector(70)", np.zeros((3, 70))),
        problem.add_variables("vector(30)", np.zeros((2, 30))),
    )
    indices = np.c_[np.arange(11) % 3, np.arange(11) % 2]
    factors = problem.add_factors(linear_callback(matrix, [70, 30], jacobians), sets, indices, np.arange(11) / 10)
    weights = np.linspace(0.5, 2, 11)
    factors.set_weights(weights)
    factors.set_loss("huber", 20)
    factors.set_enabled([1, 4, 9], False)
    sets[0].set_constant(1, components=[0, 69])

    jacobian, residuals = np.zeros((11, 340, 270)), np.zeros((11, 340))
    for f in [0, 2, 3, 5, 6, 7, 8, 10]:
        root = np.sqrt(weights[f] * min(1, 20 / np.sqrt(340 * weights[f])))
        jacobian[f][:, np.r_[70 * (f % 3) + np.arange(70), 210 + 30 * (f % 2) + np.arange(30)]] = (
            root * (1 + f / 10) * matrix
        )
        residuals[f] = -root
    jacobian[:, :, [70, 139]] = 0
    jacobian = jacobian.reshape(-1, 270)
    normal = jacobian.T @ jacobian
    expected = -np.linalg.lstsq(normal + 0.01 * np.diag(normal.diagonal()), jacobian.T @ residuals.ravel())[0]

    plans = [{"dense": dense, "eliminate": "none", "factorization": "dense"} for dense in BACK_ENDS]
    for options in [*plans, {"solver": "qr", "inner_iterations": 0}]:
        step, report = first_step(problem, sets, **options)
        assert_allclose(step, expected, atol=1e-8 * np.abs(expected).max(), err_msg=str(options))
        assert report.dense == options.get("dense", "builtin")
    for options in [{"precision": "f32"}, {"method": "dogleg"}]:
        costs = [problem.solve(eliminate="none", **settings).final_cost for settings in (options, {})]
        assert costs[0] == pytest.approx(costs[1], rel=1e-4)


@pytest.mark.parametrize("dense", BACK_ENDS)
@pytest.mark.parametrize("options", [{}, {"solver": "qr", "factorization": "dense"}, {"precision": "mixed"}])
def test_a_fit_of_many_parameters_gives_the_dense_step(dense, options):
    data = np.random.default_rng(1).normal(size=(1503, 46))
    problem = lsqkit.Problem()
    sets = [problem.add_variables(f"vector({size})", np.zeros((1, size))) for size in (40, 5)]
    problem.add_factors(lambda b, a, d: d[:40] @ a + d[40:45] @ b - d[45], sets[::-1], np.zeros((1503, 2), int), data)
    normal = data[:, :45].T @ data[:, :45]
    expected = np.linalg.solve(normal + 0.01 * np.diag(normal.diagonal()), data[:, :45].T @ data[:, 45])
    step, report = first_step(problem, sets, dense=dense, **options)
    assert_allclose(step, expected, atol=1e-6 if "precision" in options else 1e-14)
    assert (report.dense, report.warnings) == (dense, [])


@pytest.mark.parametrize("dense", BACK_ENDS)
def test_large_factorizations_agree_with_numpy_to_the_same_bits_on_any_threads(dense):
    random = np.random.default_rng(2)
    tall = random.normal(size=(900, 600))
    banded = np.triu(np.tril(tall, 330), -330)
    for matrix, structure in [(tall.T @ tall, None), (tall, None), (tall.T, None), (banded, "banded")]:
        b = random.normal(size=(len(matrix), 3))
        one, two = (lsqkit.Factorization(matrix, structure, dense=dense, threads=count) for count in (1, 2))
        assert one.dense == dense
        assert_allclose(one.solve(b), np.linalg.lstsq(matrix, b)[0], atol=1e-11)
        assert (one.solve(b) == two.solve(b)).all()


def test_lapack_warns_where_it_has_no_work():
    problem = lsqkit.Problem()
    x = problem.add_variables("scalar", np.zeros(50))
    problem.add_factors(lambda a, b: a - 2 * b - 1, [x, x], np.c_[np.arange(50), np.roll(np.arange(50), 1)])
    report = problem.solve(dense="lapack", solver="cg")
    assert report.dense == "builtin"
    assert report.warnings == ["option dense=lapack has no effect: there is no dense product or factorization"]


GUEST = """
import os, resource, threading
import numpy as np
import lsqkit

a = np.random.default_rng(0).normal(size=(300, 200))

def solve():
    factorization = lsqkit.Factorization(a, dense="lapack", threads=1)
    assert np.allclose(factorization.solve(a.sum(1)), 1)
    return factorization.dense, *factorization.warnings
"""


def run_guest(code, root, **environment):
    """In a fresh process, which has not loaded LAPACK yet."""
    environment = os.environ | {"PYTHONPATH": str(root / "capi" / "python"), "OPENBLAS_NUM_THREADS": "1"} | environment
    done = subprocess.run(
        [sys.executable, "-c", GUEST + code], env=environment, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_our_kernels_stand_in_where_openblas_is_absent(root, tmp_path):
    (tmp_path / "libopenblas.so.0").write_text("no library")
    printed = run_guest("print(*solve())", root, LD_LIBRARY_PATH=str(tmp_path))
    assert printed == "builtin option dense=lapack has no effect: OpenBLAS is not installed\n"


def test_lapack_never_hangs_under_a_memory_limit(root):
    code = """
def leave_room(megabytes):
    size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + (megabytes << 20), resource.RLIM_INFINITY))

lsqkit.Factorization(a).solve(a @ a.T)
for megabytes in (20, 100, 200, 300, 500, 20):
    leave_room(megabytes)
    print(solve()[0])
"""
    assert run_guest(code, root).split() == ["builtin"] * 4 + ["lapack"] * 2


def test_a_child_of_fork_can_use_lapack_while_its_parent_does(root):
    code = """
threads = len(os.listdir("/proc/self/task"))
solve()
assert len(os.listdir("/proc/self/task")) == threads
stop = threading.Event()
busy = threading.Thread(target=lambda: [solve() for _ in iter(stop.is_set, True)])
busy.start()
for _ in range(20):
    child = os.fork()
    if child == 0:
        os._exit(solve() != ("lapack",))
    print(os.waitpid(child, 0)[1])
stop.set()
"""
    assert run_guest(code, root, OPENBLAS_NUM_THREADS="2").split() == ["0"] * 20
