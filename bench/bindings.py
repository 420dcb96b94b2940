"""The Python package: beside the C program on BAL problems, and beside SciPy on NIST's regressions."""

import json
import os
import sys
import time
import warnings
from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np

import nist
import problems
from harness import BIN, DATA, Contender, race, speedup
from tables import OUTPUT, ROOT, Ratio, duration

os.environ["LSQKIT_LIBRARY"] = str(BIN.parent / "lib" / "liblsqkit.so")
sys.path.insert(0, str(ROOT / "capi" / "python"))


def solve_bal(path: str, target: float) -> None:
    """Prints what `lsqkit solve --json` would."""
    import lsqkit

    numbers = np.fromfile(path, sep=" ")
    cameras, _, seen = numbers[:3].astype(int)
    table, values = numbers[3 : 3 + 4 * seen].reshape(-1, 4), numbers[3 + 4 * seen :]
    indices, pixels = table[:, :2].astype(np.int32), table[:, 2:].copy()
    start = time.perf_counter()
    problem = lsqkit.Problem()
    sets = [
        problem.add_variables("vector(9)", values[: 9 * cameras].reshape(-1, 9)),
        problem.add_variables("vector(3)", values[9 * cameras :].reshape(-1, 3)),
    ]
    problem.add_factors("bal_reprojection", sets, indices, pixels)
    report = problem.solve(target_cost=target, threads=1)
    solved = [one.values for one in sets]
    print(json.dumps(report.to_dict() | {"seconds": time.perf_counter() - start, "sets": len(solved)}))


def run_bal() -> None:
    rows = []
    for problem in map(problems.bal, problems.BAL):
        program, python = problem.ours(), Contender("Python", [sys.executable, __file__, problem.file, problem.target])
        race([program, python], problem.target, 31)
        rows.append([problem.name, program.timing(), python.timing(), speedup(program, python)])
    OUTPUT.table("python", ["problem", "the program", "Python", "ratio"], rows)


def timed(fit: Callable[..., Any], one: nist.Regression, start: Any) -> tuple[float, float]:
    """Its seconds, and the certified digits that it reaches."""
    begun = time.perf_counter()
    values = fit(one.function, one.x, one.y, start, maxfev=100_000)[0]
    return time.perf_counter() - begun, -np.log10(np.abs(values / one.values - 1).max() + 1e-16)


def run_nist() -> None:
    import scipy.optimize

    import lsqkit

    warnings.simplefilter("ignore")
    fits = {"lsqkit": lsqkit.curve_fit, "SciPy": scipy.optimize.curve_fit}
    runs = [(one, start) for one in nist.read_all(DATA) for start in one.starts]
    seconds: dict[str, list[list[float]]] = {name: [] for name in fits}  # by run and turn
    digits: dict[str, list[float]] = {name: [] for name in fits}
    for one, start in runs:
        turns = [{name: timed(fit, one, start) for name, fit in fits.items()} for _ in range(15)]
        for name in fits:
            seconds[name].append([turn[name][0] for turn in turns])
            digits[name].append(turns[0][name][1])
    totals = {name: [sum(turn) for turn in zip(*seconds[name], strict=True)] for name in fits}
    each = (Ratio.of(*pair) for pair in zip(seconds["SciPy"], seconds["lsqkit"], strict=True))
    rows = [
        [
            f"all {len(runs)} runs",
            *(duration(median(totals[name])) for name in fits),
            Ratio.of(totals["SciPy"], totals["lsqkit"]),
        ],
        ["geometric mean", "", "", Ratio.geometric_mean(each)],
        *(
            [f"runs to {least} digits", *(sum(d >= least for d in digits[name]) for name in fits), ""]
            for least in (4, 6)
        ),
    ]
    OUTPUT.table("nist", ["", *fits, "ratio"], rows)


if __name__ == "__main__":
    solve_bal(sys.argv[1], float(sys.argv[2]))
