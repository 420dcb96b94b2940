"""The plan that `auto` picks, beside the best one that options can force."""

import problems
from harness import Contender, fastest, race, speedup
from problems import Problem
from tables import OUTPUT


def forced_plans(problem: Problem, can_eliminate: bool) -> list[Contender]:
    systems = [
        *(
            ["--factorization", kind, "--ordering", order]
            for kind in ("supernodal", "simplicial")
            for order in ("amd", "metis")
        ),
        ["--factorization", "dense"],
        *(["--solver", "cg", "--system", system] for system in ("explicit", "implicit")),
    ]
    eliminations = ("schur", "none") if can_eliminate else ("none",)
    return [problem.ours("--eliminate", eliminate, *system) for system in systems for eliminate in eliminations]


def run() -> None:
    cases = [
        *(problems.bal(name) for name in problems.BAL),
        *(problems.graph(name) for name in problems.GRAPHS),
        *(problems.mesh(name) for name in problems.MESHES),
        problems.street(),
    ]
    rows = []
    for problem in cases:
        auto = problem.ours()
        best = fastest(forced_plans(problem, problem.name not in problems.GRAPHS), problem.target)
        race([auto, best], problem.target, 3 if problem.name in ("armadillo", "street") else 15)
        chosen = [
            " ".join(contender.runs[0][name] for name in ("eliminate", "solver", "factorization", "ordering")).replace(
                " cholesky", ""
            )
            for contender in (auto, best)
        ]
        rows.append([problem.name, *chosen, speedup(best, auto)])
    OUTPUT.table("planner", ["problem", "auto", "the best forced plan", "auto / best"], rows)
