"""Runs the named suites, or all. Nothing else should run on the machine meanwhile.

With --write, the tables and plots also replace those of docs/benchmarks.md.
"""

import sys

import bindings
import cluster
import dense
import device
import false_loops
import formulas
import kernels
import limits
import planner
import precision
import sweeps
import versus_ceres
import versus_colmap
import windows
from harness import prepare
from tables import OUTPUT, ROOT

SUITES = {
    "bal": versus_ceres.run_bal,
    "threads": versus_ceres.run_two_threads,
    "graphs": versus_ceres.run_graphs,
    "loops": false_loops.run,
    "meshes": versus_ceres.run_meshes,
    "sweeps": sweeps.run,
    "street": versus_ceres.run_street,
    "growth": versus_ceres.run_growth,
    "refit": versus_ceres.run_refit,
    "limits": limits.run_limits,
    "vectors": limits.run_vectors,
    "planner": planner.run,
    "formulas": formulas.run,
    "cube": formulas.run_cube,
    "cholesky": kernels.run_cholesky,
    "products": kernels.run_products,
    "dense": dense.run,
    "qr": precision.run_qr,
    "single": precision.run_single,
    "energies": precision.run_energies,
    "windows": windows.run_windows,
    "ablation": windows.run_ablation,
    "covariance": windows.run_covariance,
    "device": device.run,
    "cluster": cluster.run,
    "colmap": versus_colmap.run,
    "python": bindings.run_bal,
    "nist": bindings.run_nist,
}


def main(arguments: list[str]) -> None:
    names = [word for word in arguments if word != "--write"]
    if "--write" in arguments:
        OUTPUT.manual = ROOT / "docs" / "benchmarks.md"
    prepare(names, SUITES)
    for name in names or SUITES:
        SUITES[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
