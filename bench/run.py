"""Runs the named suites, or all. Nothing else should run on the machine meanwhile."""

import sys

import bal
import formulas
import kernels
from harness import DATA, SCRATCH

SUITES = {"bal": bal.run, "formulas": formulas.run, "cube": formulas.run_cube, "kernels": kernels.run}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SUITES):
        sys.exit(f"unknown suite {', '.join(unknown)}; there are {', '.join(SUITES)}")
    if not DATA.is_dir():
        sys.exit(f"there is no data in {DATA}; docs/benchmarks.md says what LSQKIT_DATA must point to")
    SCRATCH.mkdir(parents=True, exist_ok=True)
    for name in names or SUITES:
        SUITES[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
