"""How far the main workloads are from what the machine can do, and what its widest vectors gain."""

import subprocess
from statistics import median

import problems
from harness import BIN, json_lines, race, speedup
from problems import Problem
from tables import OUTPUT, Ratio, median_duration


def workloads() -> list[Problem]:
    return [*map(problems.bal, problems.BAL), problems.street(), *map(problems.graph, problems.GRAPHS)]


def run_limits() -> None:
    """The machine's rates drift, so they are measured before each turn."""
    cases = workloads()
    contenders = [case.ours() for case in cases]
    rates: list[list[tuple[float, float]]] = [[] for _ in cases]
    for _ in range(5):
        for contender, measured in zip(contenders, rates, strict=True):
            machine = json_lines("machine")[0]
            measured.append((machine["flops"] / min(machine["gemm"]), machine["bytes"] / min(machine["stream"])))
            contender.run()
    rows = []
    for case, contender, measured in zip(cases, contenders, rates, strict=True):
        work = json_lines("work", case.file)[0]
        amounts = [contender.median("iterations") * work[name] for name in ("flops", "bytes")]
        by_flops, by_bytes = ([amount / turn[i] for turn in measured] for i, amount in enumerate(amounts))
        distance = Ratio.of((run["seconds"] for run in contender.runs), map(max, by_flops, by_bytes))
        setup = contender.seconds - contender.median("solve_seconds") + contender.median("analysis_seconds")
        limits = [
            f"{amounts[0] / 1e6:.0f} M: {median_duration(by_flops)}",
            f"{amounts[1] / 1e6:.0f} MB: {median_duration(by_bytes)}",
        ]
        rows.append([case.name, *limits, contender.timing(), distance, f"{setup / contender.seconds:.0%}"])
    gemm, stream = (median(turn[i] for measured in rates for turn in measured) / 1e9 for i in (0, 1))
    header = [f"flops, at {gemm:.0f} G/s", f"bytes, at {stream:.0f} GB/s", "lsqkit", "over the limit", "set-up"]
    OUTPUT.table("limits", ["problem", *header], rows)


def run_vectors() -> None:
    info = subprocess.run([BIN / "lsqkit", "info"], check=True, capture_output=True, text=True).stdout
    if "avx512" not in info:
        print("\nvectors: skipped, since this CPU has no AVX-512")
        return
    rows: list[list[object]] = []
    for case in workloads():
        wide, narrow = (case.ours("--cpu", cpu) for cpu in ("avx512", "avx2"))
        race([wide, narrow], case.target)
        rows.append([case.name, wide.timing(), narrow.timing(), speedup(narrow, wide)])
    OUTPUT.table("vectors", ["problem", "AVX-512", "AVX2", "speed of AVX2 / AVX-512"], rows)
