"""Sliding windows and covariances: beside Ceres, and on the experiments of the marginalization paper."""

import itertools
import json
import statistics
import subprocess
from collections import defaultdict

import problems
from harness import BIN, DATA, json_lines
from plots import Curves, write_panels
from tables import OUTPUT, Ratio, duration

SEQUENCES = ("kitti_0001", "kitti_0027", "kitti_0036", "euroc_v101")
PRIORS = ("square-root", "hessian")


def run_windows() -> None:
    rows = []
    for name in SEQUENCES:
        windows = json_lines("ceres_window", DATA / "sequences" / name)
        totals = {setting: sum(window["ceres"][setting] for window in windows) for setting in windows[0]["ceres"]}
        best = min(totals, key=totals.__getitem__)
        ours = sum(window["lsqkit"] for window in windows)
        rows.append(
            [
                name,
                len(windows),
                statistics.median_low(window["residuals"] for window in windows),
                duration(ours / len(windows)),
                duration(totals[best] / len(windows)),
                best,
                Ratio([window["ceres"][best] / window["lsqkit"] for window in windows]),
            ]
        )
    OUTPUT.table("windows", ["sequence", "windows", "residuals", "lsqkit", "Ceres", "its best settings", "ratio"], rows)


def run_covariance() -> None:
    turns = json_lines("ceres_covariance", problems.bal("Ladybug").file)
    row = [
        turns[0]["left_out"],
        *(duration(statistics.median(turn[side] for turn in turns)) for side in ("lsqkit", "ceres")),
        Ratio([turn["ceres"] / turn["lsqkit"] for turn in turns]),
        f"{turns[0]['difference']:.0e}",
    ]
    OUTPUT.table("covariance", ["points left out", "lsqkit", "Ceres", "ratio", "largest difference"], [row])


def error_and_time(name: str, flags: list[str]) -> str:
    folder = DATA / "sequences" / name
    command = [BIN / "lsqkit", "odometry", folder, "--groundtruth", folder / "groundtruth.txt", "--threads", "1"]
    done = subprocess.run([*map(str, command), *flags, "--json"], capture_output=True, text=True)
    if done.returncode != 0:
        return "fails"
    result = json.loads(done.stdout)
    return f"{result['position_error']:.4f} m, {duration(result['seconds'] / result['frame_count'])}"


def run_ablation() -> None:
    rows = []
    for eliminate, prior, precision in itertools.product(("nullspace", "schur"), PRIORS, ("f64", "f32")):
        flags = ["--eliminate", eliminate, "--prior", prior, "--precision", precision]
        rows.append([eliminate, prior, precision, *(error_and_time(name, flags) for name in SEQUENCES)])
    OUTPUT.table("ablation", ["eliminate", "prior", "precision", *SEQUENCES], rows)

    eigenvalues: Curves = defaultdict(list)
    costs: Curves = defaultdict(list)
    for point in json_lines("prior_spectrum", DATA / "sequences" / "euroc_v101"):
        label = f"{point['prior']}, {point['precision']}"
        eigenvalues[label].append((point["seconds"], abs(point["eigenvalue"])))
        costs[label].append((point["seconds"], point["gauge_cost"]))
    panels = {"size of the prior's smallest eigenvalue": eigenvalues, "its cost along the gauge directions": costs}
    write_panels(OUTPUT.plots / "prior.svg", panels, "seconds")
    OUTPUT.table(
        "priors",
        ["prior", *panels],
        [[label, *(f"{max(y for _, y in curves[label]):.0e}" for curves in panels.values())] for label in costs],
    )
