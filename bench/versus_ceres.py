"""Whole solves beside Ceres at its best: from arrays in memory to within 0.1% of the reference cost."""

from collections.abc import Callable, Sequence
from statistics import geometric_mean

import problems
from harness import ROUNDS, Contender, ceres, fastest, lsqkit, print_table, race, speedup
from problems import Problem

# Linear solver, library and first trust radius. The likely best come first, which shortens the search.
Settings = Sequence[tuple[str, str, str]]
SPARSE = ("suite_sparse", "eigen_sparse")
ITERATIVE_SCHUR = [("iterative_schur", form, "1e4") for form in ("implicit", "explicit")]
FOR_BAL = [
    *(("dense_schur", library, radius) for library in ("eigen", "lapack") for radius in ("1e4", "1e6")),
    ("sparse_schur", "suite_sparse", "1e4"),
    *ITERATIVE_SCHUR,
]
FOR_GRAPHS = [("sparse_normal_cholesky", library, radius) for library in SPARSE for radius in ("1e12", "1e8", "1e4")]
FOR_MESHES = [
    *(
        (solver, "suite_sparse", radius)
        for radius in ("1e12", "1e4")
        for solver in ("sparse_normal_cholesky", "sparse_schur")
    ),
    ("sparse_normal_cholesky", "eigen_sparse", "1e12"),
    ("cgnr", "jacobi", "1e12"),
    ("iterative_schur", "implicit", "1e12"),
]
FOR_STREET = [
    *(("sparse_schur", library, radius) for library in SPARSE for radius in ("1e12", "1e8", "1e4")),
    *ITERATIVE_SCHUR,
]


def ceres_on(program: str, problem: Problem, setting: tuple[str, str, str]) -> Contender:
    solver, library, radius = setting
    given = {"file": problem.file, "handles": problem.handles, "target": problem.target}
    return ceres(program, solver=solver, library=library, radius=radius, threads=1, iterations=100, **given)


def best_ceres(program: str, problem: Problem, settings: Settings) -> Contender:
    return fastest((ceres_on(program, problem, setting) for setting in settings), problem.target)


def compare(title: str, cases: Sequence[Problem], peer: Callable[[Problem], Contender], rounds: int = ROUNDS) -> None:
    rows, ratios = [], []
    for problem in cases:
        ours, theirs, both_cores = problem.ours(), peer(problem), problem.ours(threads=2)
        race([theirs, ours, both_cores], problem.target, rounds)
        if ours.median("final_cost") != both_cores.median("final_cost"):
            raise SystemExit(f"{problem.name}: the result depends on the number of threads")
        ratios.append(speedup(ours, theirs))
        memory = [contender.median("megabytes") for contender in (ours, theirs)]
        rows.append(
            [
                problem.name,
                ours.timing(),
                theirs.timing(),
                theirs.label,
                f"{ratios[-1]:.1f}",
                f"{memory[0]:.0f} / {memory[1]:.0f} MB",
                f"{speedup(both_cores, ours):.2f}",
            ]
        )
    if len(cases) > 2:
        rows.append(["geometric mean", "", "", "", f"{geometric_mean(ratios):.1f}", "", ""])
    print_table(
        title,
        ["problem", "lsqkit", "Ceres", "its best settings", "ratio", "peak memory", "gain from two threads"],
        rows,
    )


def run_bal() -> None:
    compare("BAL", [problems.bal(name) for name in problems.BAL], lambda case: best_ceres("bal", case, FOR_BAL))


def run_graphs() -> None:
    compare(
        "Pose graphs",
        [problems.graph(name) for name in problems.GRAPHS],
        lambda case: best_ceres("graph", case, FOR_GRAPHS),
    )


def run_meshes() -> None:
    """Ceres takes minutes on the armadillo, so it gets the settings that won on the bunny, and one turn."""
    bunny, armadillo = (problems.mesh(name) for name in problems.MESHES)
    best = best_ceres("arap", bunny, FOR_MESHES)
    compare("Deformation", [bunny], lambda _: best)
    solver, library, radius = best.label.split()
    compare("Deformation", [armadillo], lambda case: ceres_on("arap", case, (solver, library, radius)), 1)


def run_street() -> None:
    compare("Simulated street", [problems.street()], lambda case: best_ceres("bal", case, FOR_STREET), 3)
    files = [problems.street_file(cameras) for cameras in (1000, 10000)]
    rows = []
    for system in ("explicit", "implicit"):
        flags = ["--solver", "cg", "--system", system, "--threads", 1, "--max-iterations", 1, "--cg-tolerance", 0]
        runs = [
            lsqkit(system, "solve", file, *flags, "--cg-iterations", 200 if system == "explicit" else 20)
            for file in files
        ]
        for contender in 3 * runs:
            contender.run()
        seconds = [1e3 * run.median("factorization_seconds") / run.median("cg_iterations") for run in runs]
        memory = [run.median("megabytes") for run in runs]
        rows.append(
            [
                system,
                *(
                    f"{small:.4g} to {large:.4g} {unit}: {large / small:.1f}"
                    for (small, large), unit in ((seconds, "ms"), (memory, "MB"))
                ),
            ]
        )
    print_table("From 1,000 to 10,000 cameras", ["system", "time per CG iteration", "peak memory"], rows)
