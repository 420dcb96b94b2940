"""Memory per rank and bytes exchanged, with all ranks on this machine."""

import json
import subprocess
from pathlib import Path
from typing import Any

import problems
from harness import BIN, ENVIRONMENT, SCRATCH
from tables import OUTPUT

CAMERAS = 4000
LOCAL = ("--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo")


def solve(file: Path, ranks: int, *flags: object) -> dict[str, Any]:
    """The report, with the largest peak memory of a rank in `megabytes`."""
    peaks = SCRATCH / "peaks"
    peaks.unlink(missing_ok=True)
    launch = ["mpirun", "--allow-run-as-root", "--oversubscribe", *LOCAL, "-n", ranks]
    program = [BIN / "lsqkit-mpi", "solve", file, "-o", SCRATCH / "shared.txt", "--threads", 1, "--json", *flags]
    command = [*launch, "/usr/bin/time", "-f", "%M", "-a", "-o", peaks, *program]
    output = subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True, env=ENVIRONMENT).stdout
    report: dict[str, Any] = json.loads(output)
    return report | {"megabytes": max(map(int, peaks.read_text().split())) / 1024}


def run() -> None:
    file = problems.street_file(CAMERAS)
    rows = []
    for ranks in (1, 2, 4, 8):
        formed = solve(file, ranks, "--solver", "cholesky", "--max-iterations", 3)
        few, more = (
            solve(
                file,
                ranks,
                "--system",
                "implicit",
                "--max-iterations",
                1,
                "--cg-tolerance",
                0,
                "--max-cg-iterations",
                count,
            )
            for count in (2, 6)
        )
        per_product = (more["exchanged_bytes"] - few["exchanged_bytes"]) / (
            more["cg_iterations"] - few["cg_iterations"]
        )
        rows.append(
            [
                ranks,
                f"{formed['final_cost']:.10g}",
                f"{formed['megabytes']:.0f} MB",
                f"{formed['exchanged_bytes'] / formed['iterations'] / 1e6:.3g} MB",
                f"{more['megabytes']:.0f} MB",
                f"{(few['exchanged_bytes'] - few['cg_iterations'] * per_product) / 1e6:.3g} MB",
                f"{per_product / 1e6:.3g} MB",
            ]
        )
    header = ["ranks", "cost", "Cholesky: memory", "per step", "CG: memory", "per step", "per CG iteration"]
    OUTPUT.table("cluster", header, rows)
