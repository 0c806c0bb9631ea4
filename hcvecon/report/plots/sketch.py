"""Small plots over time as plain SVG shapes. Matplotlib takes too long to follow a slider."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from hcvecon.formatting import large, percent
from hcvecon.report.findings.what_if import Curves
from hcvecon.report.plots.canvas import colour

WIDTH, HEIGHT = 300, 170
LEFT, RIGHT, TOP, BOTTOM = 60, 284, 8, 148
DASHES = ("5 3", "none", "8 3", "2 2", "8 2 2 2", "1 3", "12 3")
BANDED = 2  # the comparator and the first plan


@dataclass(frozen=True)
class Stroke:
    name: str
    colour: str
    dashes: str
    line: str  # points, as SVG takes them
    band: str


@dataclass(frozen=True)
class Sketch:
    title: str
    strokes: list[Stroke]
    years: dict[str, float]  # each label's place along its axis
    levels: dict[str, float]
    marked: float  # the place of the plan's year


def draw_curves(curves: Curves, title: str, year: float, share: bool) -> Sketch:
    times = curves.times
    tops = [lines[2 if i < BANDED else 1].max() for i, lines in enumerate(curves.lines.values())]
    levels = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, max(tops) or 1)
    years = MaxNLocator(4, steps=[1, 2, 5, 10], integer=True).tick_values(times[0], times[-1])

    def across(when: np.ndarray | float) -> Any:
        return np.interp(when, [times[0], times[-1]], [LEFT, RIGHT]).round(1)

    def up(values: np.ndarray | float) -> Any:
        return np.interp(values, [0, levels[-1]], [BOTTOM, TOP]).round(1)

    def points(when: np.ndarray, values: np.ndarray) -> str:
        return " ".join(f"{x:g},{y:g}" for x, y in zip(across(when), up(values), strict=True))

    strokes = []
    for i, (name, (lower, middle, upper)) in enumerate(curves.lines.items()):
        band = f"{points(times, lower)} {points(times[::-1], upper[::-1])}" if i < BANDED else ""
        strokes.append(Stroke(name, colour(i), DASHES[i % len(DASHES)], points(times, middle), band))
    return Sketch(
        title,
        strokes,
        years={f"{x:g}": float(across(x)) for x in years if times[0] <= x <= times[-1]},
        levels={percent(y) if share else large(y, short=True): float(up(y)) for y in levels},
        marked=float(across(year)),
    )
