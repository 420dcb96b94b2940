"""Line plots with a logarithmic vertical axis, as SVG."""

import math
from collections.abc import Iterator
from pathlib import Path

Curves = dict[str, list[tuple[float, float]]]

COLOURS = ("#0072b2", "#009e73", "#e69f00", "#cc3311", "#cc79a7", "#555555")
WIDTH, HEIGHT, MARGIN = 360, 240, 50  # of a panel, and around it


def text(x: float, y: float, words: object, anchor: str = "middle", colour: str = "#222") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" fill="{colour}">{words}</text>'


def panel(title: str, curves: Curves, unit: str) -> Iterator[str]:
    """Values of zero are left out."""
    decades = {label: [(x, math.log10(y)) for x, y in points if y > 0] for label, points in curves.items()}
    xs, ys = zip(*(point for points in decades.values() for point in points), strict=True)
    end, low, high = max(xs), math.floor(min(ys)), math.floor(max(ys)) + 1

    def height(decade: float) -> float:
        return float(HEIGHT * (high - decade) / (high - low))

    yield text(WIDTH / 2, -12, title)
    for decade in range(high, low - 1, -math.ceil((high - low) / 7)):
        yield f'<path d="M0 {height(decade):.0f}h{WIDTH}" stroke="#ddd"/>'
        yield text(-5, height(decade) + 4, f"1e{decade}", "end")
    power = 10.0 ** math.floor(math.log10(end / 4))
    spacing = next(factor * power for factor in (1, 2, 5, 10) if end / (factor * power) <= 8)
    for tick in range(int(end / spacing) + 1):
        yield text(WIDTH * tick * spacing / end, HEIGHT + 16, f"{tick * spacing:g}")
    yield text(WIDTH / 2, HEIGHT + 32, unit)
    for colour, points in zip(COLOURS, decades.values(), strict=False):
        line = " ".join(f"{WIDTH * x / end:.0f},{height(y):.0f}" for x, y in points)
        yield f'<polyline points="{line}" fill="none" stroke="{colour}"/>'


def write_panels(path: Path, panels: dict[str, Curves], unit: str, quantity: str = "") -> None:
    """In rows of three. All panels have the same labels, in the same order."""
    across, down = WIDTH + MARGIN + 10, HEIGHT + MARGIN + 25
    width, height = min(len(panels), 3) * across + 10, math.ceil(len(panels) / 3) * down + 25
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" viewBox="0 0 {width} {height}" '
        'font-family="sans-serif" font-size="12"><rect width="100%" height="100%" fill="white"/>'
    ]
    for i, (title, curves) in enumerate(panels.items()):
        parts.append(f'<g transform="translate({MARGIN + i % 3 * across} {35 + i // 3 * down})">')
        parts += [*panel(f"{title}: {quantity}" if quantity else title, curves, unit), "</g>"]
    labels = next(iter(panels.values()))
    for i, (label, colour) in enumerate(zip(labels, COLOURS, strict=False)):
        parts.append(text(width * (i + 1) / (len(labels) + 1), height - 10, f"— {label}", colour=colour))
    path.write_text("\n".join([*parts, "</svg>\n"]), encoding="utf-8")
