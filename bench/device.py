"""The solve on an OpenCL device, beside CG on the CPU and in Ceres. All may use every core."""

import os
import subprocess

import problems
from harness import BIN, SCRATCH, Contender, ceres, fastest, race, speedup
from problems import Problem
from tables import OUTPUT

DEVICE = ("--device", "opencl", "--device-index", os.environ.get("LSQKIT_BENCH_DEVICE", "0"))
HEADER = ["device, f32", "device, f64", "CPU CG", "Ceres CG", "its form", "CPU, auto", "Ceres / device"]


def ceres_cg(problem: Problem, hold: bool) -> Contender:
    given = {"file": problem.file, "target": problem.target, "hold_intrinsics": int(hold), "threads": os.cpu_count()}
    forms = ("implicit", "explicit")
    candidates = (
        ceres("bal", solver="iterative_schur", library=form, radius="1e4", iterations=100, **given) for form in forms
    )
    return fastest(candidates, problem.target)


def timings(problem: Problem, has_f64: bool, hold: bool = False) -> list[str]:
    def ours(*flags: object) -> Contender:
        return problem.ours(*flags, *(["--hold-intrinsics"] if hold else []), threads=0)

    devices = [ours(*DEVICE, "--precision", precision) for precision in ("f32", "f64")[: 1 + has_f64]]
    for contender in devices:  # fills the driver's cache of kernels
        contender.run()
        contender.runs.clear()
    cpu, peer, auto = ours("--system", "implicit"), ceres_cg(problem, hold), ours()
    race([*devices, cpu, peer, auto], problem.target, 3)
    on_device = [contender.timing() for contender in devices] + ["none"] * (not has_f64)
    return [
        *on_device,
        cpu.timing(),
        peer.timing(),
        peer.label.split()[1],
        auto.timing(),
        str(speedup(devices[0], peer)),
    ]


def cube(cameras: int) -> Problem:
    path = SCRATCH / f"cube-{cameras}.txt"
    subprocess.run([BIN / "lsqkit", "generate", "cube", "--crop", "--cameras", str(cameras), "-o", path], check=True)
    solve = Problem("cube", path, 0).ours("--hold-intrinsics", threads=0)
    solve.run()
    return Problem(str(cameras), path, solve.median("final_cost"))


def run() -> None:
    info = subprocess.run([BIN / "lsqkit", "info"], check=True, capture_output=True, text=True).stdout
    name = next((line for line in info.splitlines() if line.split()[:2] == ["opencl", f"{DEVICE[-1]}:"]), None)
    if name is None:
        raise SystemExit(f"there is no OpenCL device {DEVICE[-1]}:\n{info}")
    has_f64 = "f64" in name.rsplit(",", 1)[1]
    print(f"\n{name}")
    OUTPUT.table("device", ["problem", *HEADER], [[one, *timings(problems.bal(one), has_f64)] for one in problems.BAL])
    scenes = [cube(cameras) for cameras in (100, 200, 400, 800, 1600)]
    OUTPUT.table(
        "device cube", ["cameras", *HEADER], [[scene.name, *timings(scene, has_f64, True)] for scene in scenes]
    )
