"""Draws the tables and figures that a model adds to its own report."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hcvecon.report.plots.canvas import GUIDE, axes_for, legend, line_style, literal, point_style, scale
from hcvecon.study.contract.evidence import TableOrFigure
from hcvecon.wording import number


def draw_exhibit(exhibit: TableOrFigure, figure: Figure) -> None:
    """Panels stand one above another, so that they stay legible on a narrow screen."""
    panels = list(dict.fromkeys(exhibit.table[exhibit.panel])) if exhibit.panel else [None]
    figure.set_figheight(1.2 + (3.2 if len(panels) == 1 else 2.3) * len(panels))
    if exhibit.kind == "bars":
        figure.set_figheight(max(figure.get_figheight(), 1.2 + 0.3 * len(exhibit.table)))
    series = list(dict.fromkeys(exhibit.table[exhibit.series])) if exhibit.series else [None]
    entries: dict[object, Any] = {}
    for panel, ax in zip(panels, figure.subplots(len(panels), squeeze=False)[:, 0], strict=True):
        rows = _where(exhibit.table, exhibit.panel, panel)
        axes_for(ax)
        if exhibit.kind == "contour":
            _contour(exhibit, rows, ax)
        else:
            for i, name in enumerate(series):
                if len(own := _where(rows, exhibit.series, name)):
                    entries[name] = _series(exhibit, own, rows, i, len(series), ax)
        if exhibit.marks is not None and len(marks := _where(exhibit.marks, exhibit.panel, panel)):
            lower, upper = (marks[column] for column in exhibit.band)
            ranges = marks[exhibit.x], (lower + upper) / 2, (upper - lower) / 2
            entries["observed range"] = ax.errorbar(*ranges, fmt="none", color="black", capsize=4)
        if exhibit.level is not None and exhibit.kind != "contour":
            (ax.axvline if exhibit.kind == "bars" else ax.axhline)(exhibit.level, **GUIDE)
        if exhibit.kind == "bars":
            scale(ax.xaxis, exhibit.y)
        else:
            scale(ax.xaxis, exhibit.x, "year" if exhibit.x.lower() == "year" else "number")
            scale(ax.yaxis, exhibit.y)
        if panel is not None:
            ax.set_title(literal(panel, 60), fontsize="medium")
    legend(ax, [(handle, name) for name, handle in entries.items() if name is not None])


def _where(table: pd.DataFrame, column: str, value: object) -> pd.DataFrame:
    return table if value is None else table[table[column] == value]


def _series(
    exhibit: TableOrFigure, own: pd.DataFrame, rows: pd.DataFrame, position: int, count: int, ax: Axes
) -> Any:
    x, y = own[exhibit.x], own[exhibit.y]
    style = line_style(position + (exhibit.kind != "lines" or count == 1))
    band = [own[column] for column in exhibit.band if column in own]
    if exhibit.kind == "scatter":
        return ax.scatter(x, y, 12, alpha=0.5, linewidths=0, rasterized=True, **point_style(position + 1))
    if exhibit.kind == "lines":
        if band:
            ax.fill_between(x, *band, color=style["color"], alpha=0.18, linewidth=0)
        return ax.plot(x, y, **(style | {"linestyle": line_style(position)["linestyle"]}))[0]
    names = list(dict.fromkeys(rows[exhibit.x]))
    places = np.array([names.index(name) for name in x]) + 0.8 * ((position + 0.5) / count - 0.5)
    bars = ax.barh(places, y, 0.8 / count, color=style["color"])
    if band:
        ax.hlines(places, *band, color="black", linewidth=1)
    ax.set_yticks(range(len(names)), [literal(name, 30) for name in names], fontsize=9)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(False, axis="y")
    return bars[0]


def _contour(exhibit: TableOrFigure, rows: pd.DataFrame, ax: Axes) -> None:
    grid = rows.pivot(index=exhibit.y, columns=exhibit.x, values=exhibit.series)
    filled = ax.contourf(grid.columns, grid.index, grid.to_numpy(), levels=9, cmap="viridis")
    ax.contour(filled, colors="white", linewidths=0.4)
    bar = ax.figure.colorbar(filled, ax=ax, format=lambda value, _: number(value))
    bar.set_label(literal(exhibit.series, 32))
