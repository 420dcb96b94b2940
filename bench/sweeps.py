"""`deform` with its defaults beside 50 plain local-global sweeps, on every mesh and seeded motions of its handles."""

import cmath
import random
from pathlib import Path
from statistics import median

import problems
from harness import BIN, DATA, ROUNDS, SCRATCH, Contender, lsqkit, speedup
from tables import OUTPUT, median_duration

MESHES = {"bar": "bar1.off.gz", "cactus": "cactus_highres.off.gz", **problems.MESHES}
MOTIONS = ("stretch", "squeeze", "bend", "twist")
FIRST_SEED, SEEDS = 10, 3


def write_handles(points: list[list[float]], motion: str, seed: str) -> Path:
    """One end of the longest axis stays, and the other moves. Each is 5% to 15% of the length."""
    draw = random.Random(seed).uniform
    low, high = ([extreme(point[axis] for point in points) for axis in range(3)] for extreme in (min, max))
    along, *across = sorted(range(3), key=lambda axis: low[axis] - high[axis])
    length, side, share = high[along] - low[along], across[draw(0, 1) < 0.5], draw(0.05, 0.15)
    pull = {"stretch": draw(0.2, 1), "squeeze": -draw(0.1, 0.4)}.get(motion, 0)
    shift = length * complex(pull, pull * draw(-0.5, 0.5))
    turn = cmath.exp(1j * {"bend": draw(0.3, 1.6), "twist": draw(0.5, 2.5)}.get(motion, 0))
    first, second = across if motion == "twist" else (along, side)
    centre = complex(low[first] + high[first], low[second] + high[second]) / 2
    path = SCRATCH / "sweeps.handles"
    with path.open("w") as out:
        for vertex, point in enumerate(points):
            height, target = (point[along] - low[along]) / length, list(point)
            if height > 1 - share:
                moved = centre + (complex(point[first], point[second]) - centre) * turn + shift
                target[first], target[second] = moved.real, moved.imag
            if not share <= height <= 1 - share:
                print(vertex, *target, file=out)
    return path


def compare(mesh: Path, handles: Path, rounds: int) -> dict[str, float]:
    ours = lsqkit("deform", "deform", mesh, "--handles", handles, "--threads", 1)
    eigen, same = (Contender(kind, [BIN / "bench_plain_sweeps", mesh, handles, kind]) for kind in ("eigen", "lsqkit"))
    for _ in range(rounds):
        for contender in (ours, eigen, same):
            contender.run()
    plain, run = eigen.median("final_cost"), ours.runs[0]
    passed = next((one["seconds"] for one in run["history"] if one["cost"] <= plain), run["solve_seconds"])
    return {
        "energy": run["final_cost"] / plain,
        "converged": run["termination"] == "converged",
        "seconds": ours.seconds,
        "eigen": speedup(eigen, ours).median,
        "same": speedup(same, ours).median,
        "passed": (run["seconds"] - run["solve_seconds"] + passed) / same.runs[0]["seconds"],
    }


def run() -> None:
    rows = []
    for name, file in MESHES.items():
        path = DATA / "meshes" / file
        points = problems.vertices_of(path)
        seeds, rounds = (1, min(ROUNDS, 3)) if name == "armadillo" else (SEEDS, ROUNDS)
        cases = [
            compare(path, write_handles(points, motion, f"{name} {motion} {seed}"), rounds)
            for motion in MOTIONS
            for seed in range(FIRST_SEED, FIRST_SEED + seeds)
        ]
        column = {key: [case[key] for case in cases] for key in cases[0]}
        spans = [
            f"{median(column[key]):.{digits}f} ({max(column[key]):.{digits}f})"
            for key, digits in (("energy", 4), ("eigen", 2), ("same", 2), ("passed", 2))
        ]
        rows.append([name, f"{sum(column['converged'])} of {len(cases)}", median_duration(column["seconds"]), *spans])
    header = ["mesh", "converged", "time", "energy / plain", "time / Eigen's", "time / same kernels'", "until passed"]
    OUTPUT.table("sweeps", header, rows)
