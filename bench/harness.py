"""Times contenders in fresh processes, taking turns."""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tables import ROOT, Ratio, duration

BIN = ROOT / "build" / "bin"
SCRATCH = ROOT / "build" / "bench"
DATA = Path(os.environ.get("LSQKIT_DATA", ROOT.parent / "shared" / "data"))
ROUNDS = int(os.environ.get("LSQKIT_BENCH_ROUNDS", "9"))
ENVIRONMENT = os.environ | {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_THREAD_LIMIT": "1",
    "MKL_THREADING_LAYER": "sequential",
    "LSQKIT_CACHE": str(SCRATCH / "cache"),
}


def prepare(names: Iterable[str], suites: Collection[str]) -> None:
    """Refuses an unknown suite or missing data, and makes the scratch folder."""
    unknown = set(names) - set(suites)
    if unknown:
        sys.exit(f"unknown suite {', '.join(unknown)}; there are {', '.join(suites)}")
    if not DATA.is_dir():
        sys.exit(f"there is no data in {DATA}; docs/benchmarks.md says what LSQKIT_DATA must point to")
    SCRATCH.mkdir(parents=True, exist_ok=True)


@dataclass
class Contender:
    """A command that prints one JSON object with `seconds`, `initial_cost`, `final_cost` and `iterations`."""

    label: str
    command: Sequence[object]
    runs: list[dict[str, Any]] = field(default_factory=list)

    def run(self, timeout: float = 3600) -> bool:
        """False if it took longer than `timeout` seconds, or would not fit in memory."""
        peak = SCRATCH / "peak"
        command = ["/usr/bin/time", "-f", "%M", "-o", peak, "timeout", timeout, *self.command]
        done = subprocess.run(
            [str(word) for word in command],
            capture_output=True,
            text=True,
            env=ENVIRONMENT,
        )
        if done.returncode == 124 or "GiB of memory" in done.stderr:
            return False
        if done.returncode != 0:
            sys.exit(f"{self.label} failed: {done.stderr}")
        self.runs.append(json.loads(done.stdout) | {"megabytes": int(peak.read_text()) / 1024})
        return True

    def median(self, name: str) -> float:
        return float(statistics.median(run[name] for run in self.runs))

    @property
    def seconds(self) -> float:
        return self.median("seconds")

    def timing(self) -> str:
        return f"{duration(self.seconds)} ({self.median('iterations'):.0f})"

    def curve(self, reference: float) -> list[tuple[float, float]]:
        """Milliseconds and the relative excess of the cost, in the median run."""
        run = sorted(self.runs, key=lambda run: run["seconds"])[len(self.runs) // 2]
        assembly = run["seconds"] - run["solve_seconds"]
        return [(1e3 * (assembly + one["seconds"]), max(one["cost"] / reference - 1, 1e-4)) for one in run["history"]]


def lsqkit(label: str, *arguments: object) -> Contender:
    return Contender(label, [BIN / "lsqkit", *arguments, "--json"])


def ceres(program: str, **settings: object) -> Contender:
    label = " ".join(f"{settings[name]}" for name in ("solver", "library", "radius")) + " inner" * ("inner" in settings)
    return Contender(label, [BIN / f"bench_ceres_{program}", *(f"{name}={value}" for name, value in settings.items())])


def fastest(candidates: Iterable[Contender], target: float) -> Contender:
    """The candidate that reaches the target soonest. Those close to the best get two more runs to decide it."""
    reached: list[Contender] = []
    for candidate in candidates:
        timeout = 2 + 2 * min((other.seconds for other in reached), default=600)
        if candidate.run(timeout) and candidate.median("final_cost") <= target:
            reached.append(candidate)
    if not reached:
        sys.exit(f"no candidate reached the cost {target}")
    close = [one for one in reached if one.seconds <= 1.4 * min(other.seconds for other in reached)]
    for candidate in 2 * close if len(close) > 1 else []:
        candidate.run()
    best = min(close, key=lambda candidate: candidate.seconds)
    return Contender(best.label, best.command)


def race(contenders: Sequence[Contender], target: float, rounds: int = ROUNDS) -> None:
    """Runs all in turn, and refuses a comparison with unequal starts or a missed target."""
    for _ in range(rounds):
        for contender in contenders:
            contender.run()
    start = contenders[0].median("initial_cost")
    for contender in contenders:
        if abs(contender.median("initial_cost") - start) > 1e-4 * start or contender.median("final_cost") > target:
            sys.exit(
                f"{contender.label} went from {contender.runs[0]['initial_cost']} to {contender.runs[0]['final_cost']}"
            )


def speedup(ours: Contender, theirs: Contender) -> Ratio:
    return Ratio.of((run["seconds"] for run in theirs.runs), (run["seconds"] for run in ours.runs))


def json_lines(program: str, *arguments: Path) -> list[dict[str, Any]]:
    output = subprocess.run(
        [BIN / f"bench_{program}", *arguments], check=True, capture_output=True, text=True, env=ENVIRONMENT
    ).stdout
    return [json.loads(line) for line in output.splitlines()]
