"""How often lsqkit and SciPy's MINPACK reach the best cost on the corpus, and whether "converged" is true.

    bench/corpus.py [FILTER ...] [OPTION=VALUE ...]

A filter is a regular expression, which is searched for in "family name". The columns:

    best      runs that reach the lowest cost that either solver finds from that start
    minimum   runs that reach the published minimum, or the one beside the simulated truth
    gradient  "converged" where the independent gradient is not small
    lower     "converged" where an independent search lowers the cost
    false     "converged" where both hold
    failed    runs that end neither as converged nor at the limit
    steps     lsqkit's iterations, and SciPy's evaluations

Problems with bounds go to SciPy's reflective method, since MINPACK has none.
"""

import argparse
import hashlib
import os
import pickle
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CORPUS = ROOT / "tests" / "python" / "corpus"
sys.path.append(str(CORPUS))

import corpus_mgh  # noqa: E402
import corpus_nist  # noqa: E402
import corpus_seeded  # noqa: E402
from corpus_case import Case  # noqa: E402
from corpus_comparison import LIMITS, Reference, Run, compare, reference  # noqa: E402


def references(cases: list[Case], cache: Path | None) -> dict[str, Reference]:
    """The cache holds for as long as the sources of the corpus stay the same."""
    version = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(CORPUS.glob("corpus_*.py")))).digest()
    known: dict[str, Reference] = {}
    if cache and cache.exists() and cache.read_bytes().startswith(version):
        known = pickle.loads(cache.read_bytes().removeprefix(version))
    known |= {case.name: reference(case) for case in cases if case.name not in known}
    if cache:
        cache.write_bytes(version + pickle.dumps(known))
    return known


def print_row(title: str, runs: list[Run]) -> None:
    verdicts = [run.verdict for run in runs if run.verdict]
    counts = [
        len(runs),
        sum(run.reaches_best(run.ours) for run in runs),
        sum(run.reaches_best(run.scipy) for run in runs),
        sum(run.reaches_minimum(run.ours) for run in runs),
        sum(run.reaches_minimum(run.scipy) for run in runs),
        sum(verdict.has_gradient for verdict in verdicts),
        sum(verdict.is_improvable for verdict in verdicts),
        sum(verdict.is_false for verdict in verdicts),
        sum(not run.verdict and run.ours.iterations < run.limit for run in runs),
        sum(run.ours.iterations for run in runs),
        sum(run.scipy.iterations for run in runs),
    ]
    print(f"{title:24}" + "".join(f"{count:9}" for count in counts))


def print_table(limit: int, runs: list[Run]) -> None:
    titles = "runs best SciPy minimum SciPy gradient lower false failed steps SciPy".split()
    print(f"{f'limit {limit}':24}" + "".join(f"{title:>9}" for title in titles))
    for family in dict.fromkeys(run.case.family for run in runs):
        print_row(family, [run for run in runs if run.case.family == family])
    print_row("all", runs)
    print()


def remark(run: Run) -> str:
    if run.is_false:
        return "FALSE"
    if run.verdict and run.verdict.is_improvable:
        return "lower"
    if not run.reaches_best(run.ours):
        return "missed"
    if run.verdict and run.verdict.has_gradient:
        return "gradient"
    return "" if run.verdict else "unsure"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", metavar="FILTER or OPTION=VALUE")
    parser.add_argument("--seeds", type=int, default=10, help="of each simulated family")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="a file that keeps SciPy's results")
    parser.add_argument("--list", type=int, nargs="*", default=LIMITS, help="the limits whose doubtful runs are listed")
    parser.add_argument("--all", action="store_true", help="list every run, with lsqkit's message")
    arguments = parser.parse_intermixed_args()
    options = dict(word.split("=", 1) for word in arguments.words if "=" in word)
    pattern = "|".join(word for word in arguments.words if "=" not in word)
    if "max_iterations" in options:
        parser.error(f"max_iterations is each of {LIMITS} in turn")

    data = Path(os.environ.get("LSQKIT_DATA", ROOT.parent / "shared" / "data"))
    if not (data / "nist").is_dir():
        print(f"NIST's problems are left out: no data in {data}", file=sys.stderr)
    cases = corpus_mgh.cases() + corpus_nist.cases(data) + corpus_seeded.cases(arguments.seeds, arguments.first_seed)
    cases = [case for case in cases if re.search(pattern, f"{case.family} {case.name}")]
    if not cases:
        parser.error(f"no case matches {pattern}")

    known = references(cases, arguments.cache)
    runs = [run for case in cases for run in compare(case, known[case.name], **options)]
    for limit in arguments.list:
        for run in runs:
            if run.limit == limit and (arguments.all or remark(run)):
                print(f"{limit:4} {remark(run):8} {run}" + (f"  {run.ours.message}" if arguments.all else ""))
        print()
    for limit in LIMITS:
        print_table(limit, [run for run in runs if run.limit == limit])


if __name__ == "__main__":
    main()
