"""Bundle adjustment: from arrays in memory to within 0.1% of the reference cost."""

import bz2
from pathlib import Path
from statistics import geometric_mean

from harness import DATA, SCRATCH, Contender, ceres, fastest, lsqkit, print_table, race, speedup

PROBLEMS = {
    "Dubrovnik": ("problem-16-22106", 18033.903),
    "Trafalgar": ("problem-21-11315", 30378.636),
    "Ladybug": ("problem-49-7776", 13344.247),
}
SOLVERS = [
    ("dense_schur", "eigen"),
    ("dense_schur", "lapack"),
    ("sparse_schur", "suite_sparse"),
    ("iterative_schur", "implicit"),
    ("iterative_schur", "explicit"),
]


def unpacked(stem: str) -> Path:
    path = SCRATCH / f"{stem}.txt"
    path.write_bytes(bz2.decompress((DATA / "bal" / f"{stem}-pre.txt.bz2").read_bytes()))
    return path


def best_ceres(path: Path, target: float, threads: int) -> Contender:
    candidates = [
        ceres(
            "bal",
            file=path,
            target=target,
            solver=solver,
            library=library,
            radius=radius,
            threads=threads,
            iterations=100,
        )
        for solver, library in SOLVERS
        for radius in (("1e4", "1e6") if solver == "dense_schur" else ("1e4",))
    ]
    return fastest(candidates, target)


def run() -> None:
    single, double, ratios = [], [], []
    for name, (stem, reference) in PROBLEMS.items():
        path, target = unpacked(stem), 1.001 * reference
        ours = [lsqkit("lsqkit", "solve", path, "--target-cost", target, "--threads", threads) for threads in (1, 2)]
        theirs = [best_ceres(path, target, threads) for threads in (1, 2)]
        race([ours[0], theirs[0], ours[1], theirs[1]], target)
        ratios.append(speedup(ours[0], theirs[0]))
        memory = [contender.median("megabytes") for contender in (ours[0], theirs[0])]
        single.append(
            [
                name,
                ours[0].timing(),
                theirs[0].timing(),
                theirs[0].label,
                f"{ratios[-1]:.1f}",
                f"{memory[0]:.0f} / {memory[1]:.0f} MB = {memory[0] / memory[1]:.2f}",
            ]
        )
        same = ours[0].median("final_cost") == ours[1].median("final_cost")
        double.append(
            [
                name,
                ours[1].timing(),
                theirs[1].timing(),
                f"{speedup(ours[1], theirs[1]):.1f}",
                f"{speedup(ours[1], ours[0]):.2f}",
                "yes" if same else "NO",
            ]
        )
    single.append(["geometric mean", "", "", "", f"{geometric_mean(ratios):.1f}", ""])
    print_table("BAL, one thread", ["problem", "lsqkit", "Ceres", "its best settings", "ratio", "peak memory"], single)
    print_table(
        "BAL, two threads", ["problem", "lsqkit", "Ceres", "ratio", "over one thread", "same cost bits"], double
    )
