"""Whole solves beside Ceres at its best: from arrays in memory to within 0.1% of the reference cost."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import problems
from harness import ROUNDS, Contender, ceres, fastest, json_lines, lsqkit, race, speedup
from plots import write_panels
from problems import Problem
from tables import OUTPUT, Ratio, median_duration

# Linear solver, library, first trust radius, and perhaps "inner" for its inner iterations. The likely best come first,
# which shortens the search.
Settings = Sequence[str]
SPARSE = ("suite_sparse", "eigen_sparse")
ITERATIVE_SCHUR = [f"iterative_schur {form} 1e4" for form in ("implicit", "explicit")]
DIRECT_SCHUR = [
    *(f"dense_schur {library} {radius}" for library in ("eigen", "lapack") for radius in ("1e4", "1e6")),
    *(f"dense_schur eigen {radius} inner" for radius in ("1e4", "1e6")),
    "sparse_schur suite_sparse 1e4",
]
FOR_BAL = DIRECT_SCHUR + ITERATIVE_SCHUR
FOR_GRAPHS = [f"sparse_normal_cholesky {library} {radius}" for library in SPARSE for radius in ("1e12", "1e8", "1e4")]
FOR_MESHES = [
    *(
        f"{solver} suite_sparse {radius}"
        for radius in ("1e12", "1e4")
        for solver in ("sparse_normal_cholesky", "sparse_schur")
    ),
    "sparse_normal_cholesky eigen_sparse 1e12",
    "cgnr jacobi 1e12",
    "iterative_schur implicit 1e12",
]
FOR_STREET = [
    *(f"sparse_schur {library} {radius}" for library in SPARSE for radius in ("1e12", "1e4")),
    *ITERATIVE_SCHUR,
]


def ceres_on(program: str, problem: Problem, setting: str, threads: int = 1) -> Contender:
    named = dict(zip(("solver", "library", "radius", "inner"), setting.replace("inner", "1").split(), strict=False))
    given = {"file": problem.file, "handles": problem.handles, "target": problem.target}
    return ceres(program, threads=threads, iterations=100, **named, **given)


def best_ceres(program: str, problem: Problem, settings: Settings, threads: Sequence[int] = (1,)) -> Contender:
    candidates = (ceres_on(program, problem, *choice) for choice in itertools.product(settings, threads))
    return fastest(candidates, problem.target)


@dataclass
class Comparison:
    problem: Problem
    theirs: Contender
    rounds: int = ROUNDS

    def __post_init__(self) -> None:
        self.ours, self.both_cores = self.problem.ours(), self.problem.ours(threads=2)
        race([self.theirs, self.ours, self.both_cores], self.problem.target, self.rounds)
        if self.ours.median("final_cost") != self.both_cores.median("final_cost"):
            raise SystemExit(f"{self.problem.name}: the result depends on the number of threads")

    @property
    def ratio(self) -> Ratio:
        return speedup(self.ours, self.theirs)

    def row(self) -> list[object]:
        memory = " / ".join(f"{one.median('megabytes'):.0f}" for one in (self.ours, self.theirs))
        timings = [self.ours.timing(), self.theirs.timing(), self.theirs.label]
        return [self.problem.name, *timings, self.ratio, f"{memory} MB", speedup(self.both_cores, self.ours)]


def show(title: str, comparisons: Sequence[Comparison]) -> None:
    rows = [one.row() for one in comparisons]
    if len(comparisons) > 2:
        rows.append(["geometric mean", "", "", "", Ratio.geometric_mean(one.ratio for one in comparisons), "", ""])
    header = ["problem", "lsqkit", "Ceres", "its best settings", "ratio", "peak memory", "gain from two threads"]
    OUTPUT.table(title, header, rows)
    panels = {
        one.problem.name: {
            label: contender.curve(one.problem.reference)
            for label, contender in (
                ("lsqkit", one.ours),
                ("lsqkit, two threads", one.both_cores),
                ("Ceres", one.theirs),
            )
        }
        for one in comparisons
    }
    write_panels(OUTPUT.plots / f"cost-{title}.svg", panels, "milliseconds", "cost / reference - 1")


def run_bal() -> None:
    cases = map(problems.bal, problems.BAL)
    show("bal", [Comparison(case, best_ceres("bal", case, FOR_BAL)) for case in cases])


def run_two_threads() -> None:
    """Both may use two threads, and lsqkit any precision whose result, scored in double, reaches the target."""
    rows: list[list[object]] = []
    ratios = []
    for problem in map(problems.bal, problems.BAL):
        candidates = (problem.ours("--precision", precision, threads=2) for precision in ("f32", "mixed", "f64"))
        ours = fastest((one for one in candidates if problem.is_solved_by(one)), problem.target)
        theirs = best_ceres("bal", problem, DIRECT_SCHUR, threads=(2, 1))
        race([theirs, ours], problem.target)
        ratios.append(speedup(ours, theirs))
        threads = "two threads" if "threads=2" in theirs.command else "one thread"
        rows.append(
            [
                problem.name,
                ours.timing(),
                ours.label.split()[1],
                theirs.timing(),
                f"{theirs.label}, {threads}",
                ratios[-1],
            ]
        )
    rows.append(["geometric mean", "", "", "", "", Ratio.geometric_mean(ratios)])
    OUTPUT.table("threads", ["problem", "lsqkit", "in", "Ceres", "its best settings", "ratio"], rows)


def run_graphs() -> None:
    cases = map(problems.graph, problems.GRAPHS)
    show("graphs", [Comparison(case, best_ceres("graph", case, FOR_GRAPHS)) for case in cases])


def run_meshes() -> None:
    """Ceres takes most of a minute on the armadillo, so it gets the settings that won on the bunny, and one turn."""
    bunny, armadillo = map(problems.mesh, problems.MESHES)
    best = best_ceres("arap", bunny, FOR_MESHES)
    show("meshes", [Comparison(bunny, best), Comparison(armadillo, ceres_on("arap", armadillo, best.label), 1)])


def run_street() -> None:
    show("street", [Comparison(problems.street(), best_ceres("bal", problems.street(), FOR_STREET), 5)])


def run_growth() -> None:
    files = [problems.street_file(cameras) for cameras in (1000, 10000)]
    rows = []
    for system, iterations in (("explicit", 200), ("implicit", 10)):
        flags = ["--solver", "cg", "--system", system, "--threads", 1, "--max-iterations", 1, "--cg-tolerance", 0]
        small, large = (lsqkit(system, "solve", file, *flags, "--max-cg-iterations", iterations) for file in files)
        for contender in 3 * [small, large]:
            contender.run()
        times = [[run["factorization_seconds"] / run["cg_iterations"] for run in one.runs] for one in (small, large)]
        memory = [one.median("megabytes") for one in (small, large)]
        rows.append(
            [
                system,
                " to ".join(map(median_duration, times)),
                Ratio.of(times[1], times[0]),
                f"{memory[0]:.0f} to {memory[1]:.0f} MB",
            ]
        )
    OUTPUT.table("growth", ["system", "time per CG iteration", "ratio", "peak memory"], rows)


def run_refit() -> None:
    rows = []
    for result in json_lines("ceres_fit"):
        theirs = min(result["ceres"], key=median)
        ours, native, tiny, blocks = (result[name] for name in ("lsqkit", "native", "tiny", "blocks"))
        ratios = [Ratio.of(theirs, ours), Ratio.of(theirs, native), Ratio.of(blocks, ours), Ratio.of(tiny, ours)]
        rows.append([result["points"], median_duration(ours), median_duration(theirs), *ratios])
    header = [
        "points",
        "lsqkit",
        "Ceres",
        "ratio",
        "with native code",
        "against a block per point",
        "against TinySolver",
    ]
    OUTPUT.table("refit", header, rows)
