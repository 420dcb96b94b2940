"""Generated code beside hand-written code, and the experiment of the OpenOF paper."""

import problems
from harness import BIN, Contender, json_lines, lsqkit, race, speedup
from tables import OUTPUT, ROOT
from versus_ceres import FOR_BAL, best_ceres


def run() -> None:
    rows = []
    for name in problems.BAL:
        problem = problems.bal(name)
        path, target = problem.file, problem.target
        hand, generated = (
            Contender(kind, [BIN / "bench_bal_by_hand", path, target, kind]) for kind in ("hand", "generated")
        )
        solve = ["solve", path, "--target-cost", target, "--threads", 1]
        text = ["--model", ROOT / "src/model/builtin/bal_reprojection.lsq"]
        built_in = lsqkit("built-in", *solve)
        native = lsqkit("native", *solve, *text, "--evaluator", "native")
        interpreted = lsqkit("interpreted", *solve, *text)
        peer = best_ceres("bal", problem, FOR_BAL)
        lsqkit("fills the cache", *solve, *text, "--evaluator", "native").run()
        race([hand, generated, built_in, native], target, rounds=31)
        race([interpreted, peer], target)
        rows.append(
            [
                name,
                speedup(hand, generated),
                speedup(built_in, native),
                interpreted.timing(),
                speedup(interpreted, peer),
            ]
        )
    header = ["problem", "built-in / hand-written", "native / built-in", "interpreted", "Ceres / interpreted"]
    OUTPUT.table("formulas", header, rows)


def run_cube() -> None:
    methods = {"BA": "plain", "IBA": "inverse", "IBA, then BA": "polished"}
    methods |= {"cropped: BA": "cropped", "cropped: BA from the truth": "from_truth"}
    rows = [
        [row["noise"], *(f"{row[key]['median']:.2g} ({row[key]['lost']})" for key in methods.values())]
        for row in json_lines("cube_experiment")
    ]
    OUTPUT.table("cube", ["noise", *methods], rows)
