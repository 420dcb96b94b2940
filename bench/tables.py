"""Figures with their spread, and the tables and plots that show them."""

import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@dataclass
class Ratio:
    """Of times in the same turn, so that a slow spell of the machine cancels. It prints with its quartiles."""

    turns: list[float]

    @staticmethod
    def of(slower: Iterable[float], faster: Iterable[float]) -> "Ratio":
        return Ratio([a / b for a, b in zip(slower, faster, strict=True)])

    @staticmethod
    def geometric_mean(ratios: Iterable["Ratio"]) -> "Ratio":
        return Ratio([statistics.geometric_mean(turn) for turn in zip(*(ratio.turns for ratio in ratios), strict=True)])

    @property
    def median(self) -> float:
        return statistics.median(self.turns)

    def __str__(self) -> str:
        digits = 2 if self.median < 3 else 1
        if len(self.turns) == 1:
            return f"{self.median:.{digits}f} (one turn)"
        low, _, high = statistics.quantiles(self.turns, method="inclusive")
        return f"{self.median:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def duration(seconds: float) -> str:
    if seconds < 1e-4:
        return f"{1e6 * seconds:.3g} µs"
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.1 else f"{1e3 * seconds:.0f} ms"


def median_duration(seconds: Iterable[float]) -> str:
    return duration(statistics.median(seconds))


class Output:
    """Tables go to standard output. A manual also gets each in the place of the one under `<!-- title -->`."""

    def __init__(self) -> None:
        self.manual: Path | None = None

    @property
    def plots(self) -> Path:
        return self.manual.parent if self.manual else ROOT / "build" / "bench"

    def table(self, title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = "".join(f"| {' | '.join(map(str, row))} |\n" for row in [header, ["---"] * len(header), *rows])
        print(f"\n{title}\n\n{lines}", end="", flush=True)
        if self.manual is None:
            return
        mark = f"<!-- {title} -->\n"
        text, count = re.subn(rf"{re.escape(mark)}(\|.*\n)*", lambda _: mark + lines, self.manual.read_text("utf-8"))
        if count != 1:
            raise SystemExit(f"{self.manual} needs one line {mark}")
        self.manual.write_text(text, "utf-8")


OUTPUT = Output()
