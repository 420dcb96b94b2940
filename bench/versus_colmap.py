"""COLMAP's models beside its own bundle adjuster, which has its defaults but for the number of iterations."""

import os
import random
import re
import shutil
import subprocess
from pathlib import Path
from statistics import median

from harness import DATA, ENVIRONMENT, ROUNDS, SCRATCH, lsqkit
from tables import OUTPUT, Ratio, duration


def adjust(folder: Path, iterations: int) -> list[tuple[float, float]]:
    """The cost and the seconds after each iteration. Those leave out reading the files and building the problem."""
    (SCRATCH / "adjusted").mkdir(exist_ok=True)
    command = ["colmap", "bundle_adjuster", "--input_path", folder, "--output_path", SCRATCH / "adjusted"]
    pinned = [
        "taskset",
        "-c",
        min(os.sched_getaffinity(0)),
        *command,
        "--BundleAdjustment.max_num_iterations",
        iterations,
    ]
    environment = ENVIRONMENT | {"QT_QPA_PLATFORM": "offscreen"}
    log = subprocess.run(list(map(str, pinned)), check=True, capture_output=True, text=True, env=environment).stdout
    return [(float(cost), float(time)) for cost, time in re.findall(r"^ *\d+ +(\S+e\S+) .* (\S+)$", log, re.MULTILINE)]


def disturbed(folder: Path) -> Path:
    """The text files, with simulated noise of 0.02 on each coordinate of each point."""
    copy = SCRATCH / folder.name
    copy.mkdir(exist_ok=True)
    for name in ("cameras.txt", "images.txt"):
        shutil.copyfile(folder / name, copy / name)
    noise = random.Random(1)
    rows = [line.split() for line in (folder / "points3D.txt").read_text().splitlines() if line[0] != "#"]
    lines = (" ".join([row[0], *(repr(float(x) + noise.gauss(0, 0.02)) for x in row[1:4]), *row[4:]]) for row in rows)
    (copy / "points3D.txt").write_text("\n".join(lines) + "\n")
    return copy


def compare(label: str, folder: Path) -> list[str]:
    whole = adjust(folder, 100)
    target = (1 + 1e-5) * whole[-1][0]
    needed = max(1, next(i for i, (cost, _) in enumerate(whole) if cost <= target))
    limit = ["--target-cost", target] if whole[0][0] > target else []
    ours, theirs = lsqkit(label, "solve", folder, "--threads", 1, *limit), []
    for _ in range(ROUNDS):
        ours.run()
        theirs.append(adjust(folder, needed)[needed][1])
    if abs(ours.median("initial_cost") / whole[0][0] - 1) > 1e-5 or ours.median("final_cost") > target:
        raise SystemExit(f"{label}: lsqkit has another start, or misses COLMAP's cost")
    ratio = Ratio.of(theirs, (run["seconds"] for run in ours.runs))
    own_end = f"{duration(whole[-1][1])} ({len(whole) - 1})"
    return [label, ours.timing(), f"{duration(median(theirs))} ({needed})", str(ratio), own_end]


def run() -> None:
    rows = []
    for folder in sorted((DATA / "colmap").iterdir()):
        rows += [compare(folder.name, folder), compare(f"{folder.name}, disturbed", disturbed(folder))]
    OUTPUT.table("colmap", ["model", "lsqkit", "COLMAP", "ratio", "COLMAP to its own end"], rows)
