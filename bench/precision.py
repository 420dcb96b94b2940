"""QR and single precision: beside SuiteSparseQR, beside Ceres, and on the experiment of the QRkit paper."""

from pathlib import Path
from statistics import median

import problems
from harness import SCRATCH, json_lines, lsqkit, race, speedup
from tables import OUTPUT, Ratio, median_duration
from versus_ceres import DIRECT_SCHUR, best_ceres

SCENES = ("Trafalgar", "Dubrovnik")
METHODS = {
    "Cholesky": ["--eliminate", "schur", "--solver", "cholesky"],
    "QRkit": ["--eliminate", "nullspace", "--solver", "qr"],
    "QRkit + Cholesky": ["--eliminate", "nullspace", "--solver", "cholesky"],
    "Moré QR": ["--solver", "qr", "--method", "more"],
}


def run_qr() -> None:
    results = json_lines("sparse_qr", *(problems.graph(name).file for name in problems.GRAPHS))
    rows = []
    for row in results:
        ours, theirs = row["lsqkit"], min(row["spqr"], key=median)
        rows.append([row["name"], median_duration(ours), median_duration(theirs), Ratio.of(theirs, ours)])
    OUTPUT.table("qr", ["problem", "lsqkit", "SPQR", "ratio"], rows)


def run_single() -> None:
    rows = []
    for problem in map(problems.bal, SCENES):
        double, single = problem.ours(), problem.ours("--precision", "f32")
        by_qr = problem.ours("--precision", "f32", *METHODS["QRkit"])
        peer = best_ceres("bal", problem, DIRECT_SCHUR)
        race([peer, by_qr, double, single], problem.target)
        rows.append(
            [
                problem.name,
                single.timing(),
                speedup(single, double),
                by_qr.timing(),
                speedup(by_qr, peer),
            ]
        )
    OUTPUT.table("single", ["problem", "f32", "f64 / f32", "nullspace + qr in f32", "Ceres / that"], rows)


def papers_start(path: Path) -> Path:
    """The paper's program multiplies k1 by f² and k2 by f⁴ as it loads a file."""
    lines = path.read_text().splitlines()
    cameras, _, observations = map(int, lines[0].split())
    for first in range(1 + observations, 1 + observations + 9 * cameras, 9):
        focal = float(lines[first + 6])
        for entry, power in ((first + 7, 2), (first + 8, 4)):
            lines[entry] = repr(float(lines[entry]) * focal**power)
    start = SCRATCH / f"paper-{path.name}"
    start.write_text("\n".join(lines))
    return start


def run_energies() -> None:
    starts = [papers_start(problems.bal(name).file) for name in SCENES]
    loss, solved = ["--loss", "smooth-truncated:0.5"], SCRATCH / "solved.txt"
    rows = []
    for method, flags in METHODS.items():
        rows.append([method])
        for start in starts:
            for precision in ("f64", "f32"):
                lsqkit(
                    method,
                    "solve",
                    start,
                    "-o",
                    solved,
                    "--precision",
                    precision,
                    "--max-iterations",
                    60,
                    *loss,
                    *flags,
                ).run()
                score = lsqkit("score", "solve", solved, "--max-iterations", 0, *loss)
                score.run()
                rows[-1].append(f"{score.median('initial_cost'):.1f}")
    OUTPUT.table(
        "energies", ["method", *(f"{name} {precision}" for name in SCENES for precision in ("f64", "f32"))], rows
    )
