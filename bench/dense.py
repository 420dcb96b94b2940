"""Dense problems beside NumPy and SciPy's LAPACK, and the cost of a lost rank. All run in one process, taking turns."""

import functools
import json
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from harness import BIN, ENVIRONMENT, ROUNDS
from tables import OUTPUT, ROOT, Ratio, median_duration

Work = Callable[[], object]

# Rows, columns, rank, right-hand sides.
SYSTEMS = {
    "tall": (4000, 1000, 1000, 1),
    "very tall": (100000, 50, 50, 1),
    "small": (300, 100, 100, 1),
    "wide": (1000, 4000, 1000, 1),
    "half the rank": (2000, 1000, 500, 1),
    "rank short by one": (1500, 1500, 1499, 1),
    "graded, with a lost rank": (1500, 1500, 1200, 1),
    "1,000 right-hand sides": (2000, 500, 500, 1000),
}


def take_turns(contenders: Mapping[str, Work]) -> dict[str, list[float]]:
    seconds: dict[str, list[float]] = {label: [] for label in contenders}
    for _ in range(min(ROUNDS, 5)):
        for label, work in contenders.items():
            started = time.perf_counter()
            work()
            seconds[label].append(time.perf_counter() - started)
    return seconds


def time_system(name: str) -> dict[str, list[float]]:
    import lsqkit

    rows, columns, rank, sides = SYSTEMS[name]
    random = np.random.default_rng(0)
    a, b = random.normal(size=(rows, columns)), random.normal(size=(rows, sides))
    if rank < min(rows, columns):
        grades = np.logspace(0, -4 if name.startswith("graded") else 0, rank)
        a = (a[:, :rank] * grades) @ random.normal(size=(rank, columns))

    def ours(dense: str) -> Any:
        return lsqkit.Factorization(a, dense=dense, threads=1).solve(b)

    def theirs() -> Any:
        if rank < min(rows, columns):
            return scipy.linalg.lstsq(a, b, cond=1e-11, lapack_driver="gelsy", check_finite=False)[0]
        padded = np.vstack([b, np.zeros((max(columns - rows, 0), sides))])
        work = int(scipy.linalg.lapack.dgels_lwork(rows, columns, sides)[0])
        return scipy.linalg.lapack.dgels(a, padded, lwork=work)[1][:columns]

    assert np.linalg.norm(ours("auto") - theirs()) < 1e-7 * np.linalg.norm(theirs())
    return take_turns(
        {"LAPACK": theirs} | {kind: functools.partial(ours, kind) for kind in ("auto", "builtin", "lapack")}
    )


def time_fit() -> dict[str, list[float]]:
    """Four steps on 4,000 residuals of 2,000 unknowns. Both sides call the same function."""
    import lsqkit

    random = np.random.default_rng(0)
    a = random.normal(size=(4000, 2000)) / np.sqrt(2000)
    y = np.tanh(a @ random.normal(0, 0.5, 2000)) + random.normal(0, 0.01, 4000)

    def rows(x: Any) -> Any:
        values = np.tanh(a @ x[0])
        return (values - y)[None], [((1 - values**2)[:, None] * a)[None]]

    def ours(dense: str) -> None:
        problem = lsqkit.Problem()
        weights = problem.add_variables("vector(2000)", np.zeros((1, 2000)))
        problem.add_factors(lsqkit.Model.from_callback(rows, ["vector(2000)"], 4000, jacobians=True), [weights], [0])
        problem.solve(max_iterations=4, cost_tolerance=0, threads=1, dense=dense)

    def theirs() -> None:
        x = np.zeros((1, 2000))
        for _ in range(4):
            residuals, (jacobian,) = rows(x)
            normal = jacobian[0].T @ jacobian[0]
            normal[np.diag_indices(2000)] *= 1.0001
            factor = scipy.linalg.cho_factor(normal, overwrite_a=True, check_finite=False)
            x -= scipy.linalg.cho_solve(factor, jacobian[0].T @ residuals[0], check_finite=False)

    return take_turns(
        {"LAPACK": theirs} | {kind: functools.partial(ours, kind) for kind in ("auto", "builtin", "lapack")}
    )


def time_lost_rank() -> dict[str, list[float]]:
    """The differences along the edges of a grid of 200 x 200, with and without one column held."""
    import lsqkit

    steps = scipy.sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(199, 200))
    same = scipy.sparse.eye_array(200)
    matrix = scipy.sparse.vstack([scipy.sparse.kron(same, steps), scipy.sparse.kron(steps, same)], "csr")

    def solve(a: Any) -> None:
        lsqkit.Factorization(a, threads=1).solve(np.ones(a.shape[0]))

    return take_turns({"full": functools.partial(solve, matrix[:, 1:]), "lost": functools.partial(solve, matrix)})


def measure(name: str) -> Any:
    """In a process whose BLAS has one thread, and the widest kernels even on a CPU that is newer than it."""
    kernels = {"OPENBLAS_CORETYPE": "SkylakeX"} if "avx512f" in Path("/proc/cpuinfo").read_text() else {}
    paths = {"LSQKIT_LIBRARY": str(BIN.parent / "lib" / "liblsqkit.so"), "PYTHONPATH": str(ROOT / "capi" / "python")}
    done = subprocess.run(
        [sys.executable, __file__, name], env=ENVIRONMENT | paths | kernels, stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout)


def run() -> None:
    rows = []
    for name in [*SYSTEMS, "fit"]:
        seconds = measure(name)
        shape = "{:,} x {:,}".format(*SYSTEMS.get(name, (4000, 2000)))
        ratios = [Ratio.of(seconds[kind], seconds["LAPACK"]) for kind in ("auto", "builtin", "lapack")]
        rows.append([name, shape, median_duration(seconds["LAPACK"]), *ratios])
    OUTPUT.table("dense", ["problem", "size", "SciPy", "`auto`", "`builtin`", "`lapack`"], rows)
    seconds = measure("grid")
    times = [median_duration(seconds[rank]) for rank in ("full", "lost")]
    ratio = Ratio.of(seconds["lost"], seconds["full"])
    OUTPUT.table("lost rank", ["full rank", "short by one", "ratio"], [[*times, ratio]])


if __name__ == "__main__":
    wanted = sys.argv[1]
    print(json.dumps({"fit": time_fit, "grid": time_lost_rank}.get(wanted, lambda: time_system(wanted))()))
