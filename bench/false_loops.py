"""How often a pose graph with false loop closures ends at the right map.

A false loop closure joins two random poses, claims that they nearly coincide, and has the information of a true one.
Odometry is trusted, and all loop closures have a loss. A map is right if it is within RIGHT metres of the least-squares
map without the false ones.
"""

import gzip
import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from harness import DATA
from tables import OUTPUT, duration

RIGHT = 0.1
SEEDS = range(100, 110)
SCALES = {"se2": 3.37, "se3": 4.10}  # the roots of chi-square's 99% quantiles, for 3 and 6 degrees of freedom
SIMULATED = {"grid2d": ("se2", 2000, 32), "grid3d": ("se3", 800, 10)}  # the type, the poses and the grid's width


@dataclass
class Graph:
    kind: str
    start: Any
    pairs: Any
    motions: Any
    information: Any

    @property
    def is_loop(self) -> Any:
        return self.pairs[:, 1] != self.pairs[:, 0] + 1


def read_graph(name: str) -> Graph:
    """A g2o file of one kind of pose, whose ids count from 0."""
    with gzip.open(DATA / "graphs" / f"{name}.g2o.gz", "rt") as file:
        lines = [line.split() for line in file if line.strip()]
    poses = np.array([line[1:] for line in lines if line[0].startswith("VERTEX")], float)
    edges = np.array([line[1:] for line in lines if line[0].startswith("EDGE")], float)
    kind, size, tangent = ("se2", 3, 3) if poses.shape[1] == 4 else ("se3", 7, 6)
    information = np.zeros((len(edges), tangent, tangent))
    row, column = np.triu_indices(tangent)
    information[:, row, column] = information[:, column, row] = edges[:, 2 + size :]
    return Graph(
        kind, poses[np.argsort(poses[:, 0]), 1:], edges[:, :2].astype(int), edges[:, 2 : 2 + size], information
    )


def as_poses(kind: str, shifts: Any, turns: Any) -> Any:
    return np.c_[shifts[:, :2], turns.as_rotvec()[:, 2]] if kind == "se2" else np.c_[shifts, turns.as_quat()]


def random_motions(kind: str, count: int, shift: float, turn: float, random: Any) -> tuple[Any, Any]:
    shifts, turns = random.normal(0, shift, (count, 3)), random.normal(0, turn, (count, 3))
    if kind == "se2":
        shifts[:, 2] = turns[:, :2] = 0
    return shifts, Rotation.from_rotvec(turns)


def simulate_graph(kind: str, count: int, width: int, random: Any) -> Graph:
    """A walk on a grid of 1 m, which closes a loop wherever it has been before. It starts from its odometry."""
    shift_noise, turn_noise = 0.03, 0.015
    axes = np.eye(3, dtype=int)[: 2 if kind == "se2" else 3]
    places, direction = [np.zeros(3, int)], axes[0]
    last_visit, loops = {(0, 0, 0): 0}, []
    while len(places) < count:
        ahead = places[-1] + direction
        if ahead.min() >= 0 and ahead.max() < width:
            if tuple(ahead) in last_visit:
                loops.append((last_visit[tuple(ahead)], len(places)))
            last_visit[tuple(ahead)] = len(places)
            places.append(ahead)
            if random.random() < 0.7:
                continue
        direction = random.choice([-1, 1]) * random.choice(axes[axes @ direction == 0])

    truth, headings = np.array(places, float), random_motions(kind, count, 0, 1, random)[1]
    pairs = np.array([*itertools.pairwise(range(count)), *loops])
    first, second = pairs.T
    shift_errors, turn_errors = random_motions(kind, len(pairs), shift_noise, turn_noise, random)
    shifts = headings[first].inv().apply(truth[second] - truth[first]) + shift_errors
    turns = headings[first].inv() * headings[second] * turn_errors
    positions, attitudes = [truth[0]], [headings[0]]
    for step in range(count - 1):
        positions.append(positions[-1] + attitudes[-1].apply(shifts[step]))
        attitudes.append(attitudes[-1] * turns[step])
    # In 3D the error of a rotation is half its angle.
    sigmas = [shift_noise] * 2 + [turn_noise] if kind == "se2" else [shift_noise] * 3 + [turn_noise / 2] * 3
    information = np.tile(np.diag(np.power(sigmas, -2.0)), (len(pairs), 1, 1))
    start = as_poses(kind, np.array(positions), Rotation.concatenate(attitudes))
    return Graph(kind, start, pairs, as_poses(kind, shifts, turns), information)


def with_false_loops(graph: Graph, share: float, random: Any) -> Graph:
    """`share` of the result's loop closures are false. They come last."""
    count = int(graph.is_loop.sum() * share / (1 - share))
    pairs = np.sort(random.integers(0, len(graph.start), (3 * count, 2)), 1)
    pairs = pairs[pairs[:, 1] - pairs[:, 0] > 1][:count]
    motions = as_poses(graph.kind, *random_motions(graph.kind, count, 0.3, 0.17, random))
    return replace(
        graph,
        pairs=np.r_[graph.pairs, pairs],
        motions=np.r_[graph.motions, motions],
        information=np.r_[graph.information, random.choice(graph.information[graph.is_loop], count)],
    )


def assemble(graph: Graph) -> tuple[Any, Any, Any]:
    """The problem, its poses and its loop closures."""
    import lsqkit  # from where bindings.py has pointed

    problem = lsqkit.Problem()
    poses = problem.add_variables(graph.kind, graph.start)
    poses.set_constant(0)
    for which in (~graph.is_loop, graph.is_loop):
        factors = problem.add_factors(f"{graph.kind}_between", [poses, poses], graph.pairs[which], graph.motions[which])
        factors.set_information(graph.information[which])
    return problem, poses, factors


def solve(graph: Graph, loss: str = "none", **options: Any) -> tuple[Any, Any]:
    """The positions and the report."""
    problem, poses, loops = assemble(graph)
    loops.set_loss(loss, SCALES[graph.kind])
    report = problem.solve(threads=1, **options)
    return poses.values[:, : 2 if graph.kind == "se2" else 3], report


def map_error(estimate: Any, truth: Any) -> float:
    """The root mean square distance after a rigid alignment."""
    a, b = estimate - estimate.mean(0), truth - truth.mean(0)
    u, _, v = np.linalg.svd(a.T @ b)
    u[:, -1] *= np.linalg.det(u @ v)
    return float(np.sqrt(((a @ u @ v - b) ** 2).sum(1).mean()))


def table_row(name: str, share: float, loss: str, seeds: range = SEEDS) -> list[str]:
    runs: list[list[tuple[float, float, float]]] = [[], []]  # without and with graduation
    for seed in seeds:
        random = np.random.default_rng(seed)
        clean = simulate_graph(*SIMULATED[name], random) if name in SIMULATED else read_graph(name)
        truth, spoiled = solve(clean)[0], with_false_loops(clean, share, random)
        for graduate, own in enumerate(runs):
            positions, report = solve(spoiled, loss, graduate=graduate)
            own.append((map_error(positions, truth), report.solve_seconds, report.iterations))
    right = [str(sum(error < RIGHT for error, _, _ in own)) for own in runs]
    medians = [np.median(own, axis=0) for own in runs]
    times = [f"{duration(seconds)} ({iterations:.0f})" for _, seconds, iterations in medians]
    return [name, f"{share:.0%}", loss, *right, f"{medians[1][0]:.3f} m", *times]


def run() -> None:
    cases = [
        *itertools.product(["intel", "M3500", *SIMULATED], [0.1, 0.3, 0.5], ["truncated"]),
        *itertools.product(["intel", "M3500"], [0.1], ["dcs", "tukey", "geman-mcclure", "cauchy"]),
    ]
    header = ["graph", "false", "loss", "right, plain", "right, graduated", "its error", "time, plain", "graduated"]
    OUTPUT.table("loops", header, [table_row(*case) for case in cases])
