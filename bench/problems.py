"""The problems that the suites share, each with the cost to reach."""

import bz2
import gzip
import math
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from harness import BIN, DATA, SCRATCH, Contender, lsqkit

BAL = {
    "Dubrovnik": ("problem-16-22106", 18033.903),
    "Trafalgar": ("problem-21-11315", 30378.636),
    "Ladybug": ("problem-49-7776", 13344.247),
}
GRAPHS = {
    "intel": 22.502348,
    "M3500": 68.956475,
    "city10000": 255.99258,
    "parking-garage": 0.61934529,
    "sphere2500": 363.57483,
}
MESHES = {"bunny": "bunny.off.gz", "armadillo": "armadillo.obj.gz"}


@dataclass
class Problem:
    name: str
    file: Path
    reference: float
    handles: Path | None = None
    flags: tuple[str, ...] = ()

    @property
    def target(self) -> float:
        return 1.001 * self.reference

    def ours(self, *flags: object, threads: int = 1) -> Contender:
        """The minimizer alone, also on a mesh. sweeps.py measures what `deform` does by default."""
        deform = ["deform", self.file, "--handles", self.handles, "--sweeps", 0]
        command = deform if self.handles else ["solve", self.file]
        label = " ".join(map(str, flags)) or "lsqkit"
        return lsqkit(label, *command, "--target-cost", self.target, "--threads", threads, *self.flags, *flags)

    def is_solved_by(self, contender: Contender) -> bool:
        """Whether the file that it writes has a cost within the target, in double precision."""
        solved = SCRATCH / "solved.txt"
        Contender("writes", [*contender.command, "-o", solved]).run()
        score = lsqkit("score", "solve", solved, "--max-iterations", 0)
        score.run()
        return score.median("initial_cost") <= self.target

    def converged(self) -> "Problem":
        """With the reference from a solve to convergence. A peer that cannot reach it fails the race."""
        solve = self.ours(threads=0)
        solve.run()
        return Problem(self.name, self.file, solve.median("final_cost"), self.handles)


def bal(name: str) -> Problem:
    stem, reference = BAL[name]
    path = SCRATCH / f"{stem}.txt"
    path.write_bytes(bz2.decompress((DATA / "bal" / f"{stem}-pre.txt.bz2").read_bytes()))
    return Problem(name, path, reference)


def graph(name: str, start: str = "file") -> Problem:
    """Peers start at the file's values, and so does lsqkit unless `start` says otherwise."""
    return Problem(name, DATA / "graphs" / f"{name}.g2o.gz", GRAPHS[name], flags=("--init", start))


def vertices_of(path: Path) -> list[list[float]]:
    """Of a gzipped OFF or OBJ file."""
    lines = [line.split() for line in gzip.decompress(path.read_bytes()).decode().splitlines() if line.strip()]
    words = (
        lines[2 : 2 + int(lines[1][0])] if lines[0] == ["OFF"] else [line[1:] for line in lines if line[:1] == ["v"]]
    )
    return [[float(word) for word in point] for point in words]


@cache
def mesh(name: str) -> Problem:
    """The lowest tenth of the height stays, and the highest leans over by 20 degrees about the mesh's centre."""
    path = DATA / "meshes" / MESHES[name]
    points = vertices_of(path)
    low, high = ([extreme(point[axis] for point in points) for axis in (0, 1)] for extreme in (min, max))
    centre = complex(low[0] + high[0], low[1] + high[1]) / 2
    turn = complex(math.cos(math.pi / 9), math.sin(math.pi / 9))
    handles = SCRATCH / f"{name}.handles"
    with handles.open("w") as out:
        for vertex, (x, y, z) in enumerate(points):
            height = (y - low[1]) / (high[1] - low[1])
            moved = centre + (complex(x, y) - centre) * (turn if height > 0.5 else 1)
            if not 0.1 <= height <= 0.9:
                print(vertex, moved.real, moved.imag, z, file=out)
    return Problem(name, path, 0, handles).converged()


def street_file(cameras: int) -> Path:
    path = SCRATCH / f"street-{cameras}.txt"
    subprocess.run([BIN / "lsqkit", "generate", "street", "--cameras", str(cameras), "-o", path], check=True)
    return path


@cache
def street() -> Problem:
    return Problem("street", street_file(1000), 0).converged()
