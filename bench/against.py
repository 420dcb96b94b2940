"""The checkout beside another commit, on the same inputs. `./dev bench --against COMMIT` builds both and runs this.

usage: against.py COMMIT ITS_BUILD THE_CHECKOUTS_BUILD [SUITE...]
"""

import math
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import problems
from harness import DATA, ROUNDS, Contender, prepare, speedup
from tables import OUTPUT, Ratio, duration
from windows import SEQUENCES

TOLERANCE = 1.03  # a ratio of times up to this counts as no slower
SECONDS_PER_CASE = float(os.environ.get("LSQKIT_BENCH_SECONDS", "8"))  # short cases take more turns, to fill this time


@dataclass
class Case:
    name: str
    program: str  # in a build's bin/
    arguments: Sequence[object]


@dataclass
class Build:
    label: str
    folder: Path

    def command(self, program: str) -> list[str]:
        return ["env", f"LD_LIBRARY_PATH={self.folder / 'lib'}", str(self.folder / "bin" / program)]

    def check_library(self, program: str) -> None:
        """Refuses a program that would load any liblsqkit but this build's."""
        *prefix, path = self.command(program)
        listing = subprocess.run([*prefix, "ldd", path], check=True, capture_output=True, text=True).stdout
        loaded = {Path(found).resolve() for found in re.findall(r"(/.*/liblsqkit\.so\S*) \(", listing)}
        if loaded != {(self.folder / "lib" / "liblsqkit.so").resolve()}:
            sys.exit(f"{path} does not load the library of its own build:\n{listing}")

    def contender(self, case: Case) -> Contender:
        self.check_library(case.program)
        return Contender(f"{case.name} in {self.label}", [*self.command(case.program), *case.arguments])


def solve(name: str, problem: problems.Problem, *flags: str, threads: int = 1) -> Case:
    return Case(name, "lsqkit", problem.ours(*flags, threads=threads).command[1:])


def bal() -> Iterator[Case]:
    for name in problems.BAL:
        yield solve(name, problems.bal(name))


def graphs() -> Iterator[Case]:
    for name in problems.GRAPHS:
        yield solve(name, problems.graph(name, "auto"))


def windows() -> Iterator[Case]:
    for name in SEQUENCES:
        yield Case(name, "lsqkit", ["odometry", DATA / "sequences" / name, "--threads", 1, "--json"])


def refit() -> Iterator[Case]:
    for points in (20, 100, 1000):
        yield Case(f"{points} points", "bench_refit", [points])


def threads() -> Iterator[Case]:
    for problem in (problems.bal("Ladybug"), problems.graph("sphere2500")):
        yield solve(f"{problem.name}, two threads", problem, threads=2)


def solvers() -> Iterator[Case]:
    problem = problems.bal("Ladybug")
    for flags in ("--precision f32", "--precision mixed", "--eliminate nullspace", "--solver cg --system implicit"):
        yield solve(f"{problem.name} {flags}", problem, *flags.split())


SUITES: dict[str, Callable[[], Iterator[Case]]] = {
    suite.__name__: suite for suite in (bal, graphs, windows, refit, threads, solvers)
}


def interleave(old: Contender, new: Contender) -> None:
    """The two go first in alternate turns, so that neither gains from its position."""
    end = time.monotonic() + SECONDS_PER_CASE
    while len(new.runs) < ROUNDS or time.monotonic() < end:
        for contender in (old, new) if len(new.runs) % 2 == 0 else (new, old):
            if not contender.run():
                sys.exit(f"{contender.label} ran out of time or memory")


def median_interval(ratio: Ratio) -> tuple[float, float]:
    """A confidence interval of at least 95% for the median, from the sign test. Under six turns it is unbounded."""
    turns = sorted(ratio.turns)
    count = len(turns)
    interval = (0.0, math.inf)
    tail = 0.0  # the chance that at most `rank` turns fall below the true median
    for rank in range(count // 2):
        tail += math.comb(count, rank) / 2**count
        if 2 * tail > 0.05:
            break
        interval = (turns[rank], turns[count - 1 - rank])
    return interval


def verdict(low: float, high: float) -> str:
    if high <= TOLERANCE:
        return "ok"
    return "SLOWER" if low > TOLERANCE else "unresolved"


def agreement(old: Contender, new: Contender) -> list[str]:
    """Of the iterations, and of the final costs. JSON carries every bit of a double."""
    results = [{(run["iterations"], run["final_cost"]) for run in side.runs} for side in (old, new)]
    if any(len(distinct) > 1 for distinct in results):
        return 2 * ["VARIES between runs"]
    (old_iterations, old_cost), (new_iterations, new_cost) = (distinct.pop() for distinct in results)
    return [
        f"{new_iterations}, equal" if new_iterations == old_iterations else f"{old_iterations} to {new_iterations}",
        "bit for bit" if new_cost == old_cost else f"differs by {(new_cost - old_cost) / old_cost:+.1e}",
    ]


def compare(case: Case, commit: Build, checkout: Build) -> list[object]:
    old, new = commit.contender(case), checkout.contender(case)
    interleave(old, new)
    ratio = speedup(old, new)
    low, high = median_interval(ratio)
    times = [duration(old.seconds), duration(new.seconds), len(ratio.turns)]
    return [case.name, *times, ratio, f"{low:.3f} to {high:.3f}", verdict(low, high), *agreement(old, new)]


def main(label: str, commit_folder: str, checkout_folder: str, *names: str) -> None:
    prepare(names, SUITES)
    commit = Build(label, Path(commit_folder).resolve())
    checkout = Build("checkout", Path(checkout_folder).resolve())
    times = [commit.label, checkout.label, "turns", f"checkout / {label}", "95% interval of the median"]
    header = ["problem", *times, f"within {TOLERANCE - 1:.0%}", "iterations", "final cost"]
    for name in names or SUITES:
        OUTPUT.table(name, header, [compare(case, commit, checkout) for case in SUITES[name]()])


if __name__ == "__main__":
    main(*sys.argv[1:])
