"""lsqkit beside SciPy on one case, under equal limits on evaluations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from corpus_case import Case
from corpus_judge import Verdict, judge, reaches
from corpus_solvers import Result, by_lsqkit, by_scipy, polished

LIMITS = (100, 1000)  # lsqkit's default, and one that seldom binds


@dataclass(frozen=True)
class Reference:
    """All that does not depend on lsqkit."""

    results: dict[int, Result]  # SciPy's, by limit
    minimum: float  # the published one, or the one beside the truth


@dataclass(frozen=True)
class Run:
    case: Case
    limit: int
    ours: Result
    scipy: Result
    verdict: Verdict | None  # if lsqkit says "converged"
    best_cost: float  # of both solvers from this start, under any limit
    minimum: float

    def reaches_best(self, result: Result) -> bool:
        return reaches(self.case, result.cost, self.best_cost)

    def reaches_minimum(self, result: Result) -> bool:
        return reaches(self.case, result.cost, self.minimum)

    @property
    def is_false(self) -> bool:
        return self.verdict is not None and self.verdict.is_false

    def __str__(self) -> str:
        line = (
            f"{self.case.name:30} {self.ours.termination:15} {self.ours.iterations:4} it  cost {self.ours.cost:<11.6g}"
            f" best {self.best_cost:<11.6g} SciPy {self.scipy.cost:<11.6g} ({self.scipy.iterations:4})"
        )
        if self.verdict:
            line += f"  cosine {self.verdict.cosine:.0e}, polished {self.verdict.lowest_cost:.6g}"
        return line


def reference(case: Case) -> Reference:
    longest = by_scipy(case, case.start, max(LIMITS))
    results = {limit: longest if longest.iterations <= limit else by_scipy(case, case.start, limit) for limit in LIMITS}
    if case.minimum is not None:
        return Reference(results, case.minimum)
    assert case.truth is not None
    return Reference(results, polished(case, case.truth).cost)


def compare(case: Case, known: Reference, **options: Any) -> list[Run]:
    """A run for each limit."""
    ours = {limit: by_lsqkit(case, limit, **options) for limit in LIMITS}
    best_cost = min(result.cost for result in [*ours.values(), *known.results.values()])
    runs: list[Run] = []
    for limit, result in ours.items():
        verdict = None
        if result.termination == "converged":
            is_judged = runs and runs[-1].verdict and np.array_equal(runs[-1].ours.x, result.x)
            verdict = runs[-1].verdict if is_judged else judge(case, result.x)
        runs.append(Run(case, limit, result, known.results[limit], verdict, best_cost, known.minimum))
    return runs
