"""Figures of several panels: the brief's, and those that a model adds to its own report."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hcvecon.formatting import number
from hcvecon.report.data import ReportData
from hcvecon.report.document import Chart, chart
from hcvecon.report.findings.targets import FigurePanel
from hcvecon.report.plots import canvas
from hcvecon.report.plots.canvas import (
    GUIDE,
    add_legend,
    escape_text,
    label_axis,
    line_style,
    point_style,
    prepare_axes,
)
from hcvecon.report.plots.economic import plane
from hcvecon.report.plots.epidemic import draw_past, draw_strategies
from hcvecon.report.text.labels import quote_names
from hcvecon.study.contract.evidence import TableOrFigure

YEARS_ON = 10  # after the target year
_STAR: dict[str, Any] = {"color": "black", "markersize": 11, "markerfacecolor": "gold", "zorder": 6}


def build_brief_figure(data: ReportData, panels: list[FigurePanel]) -> Chart | None:
    """Where there is nothing to follow over time, it is the cost-effectiveness plane."""
    if not panels:
        marks = " Large marks are means, and small ones single PSA draws." if data.draws > 1 else ""
        caption = f"Each strategy's extra cost and health.{marks}"
        return chart(caption, plane, data.outcomes, data.comparator, height=4) if data.others else None
    banded = [name for name in (data.comparator, data.focus) if name]
    caption = "At the stated value of every input."
    if data.draws > 1:
        caption = f"Lines are medians. The bands hold 95% of the PSA draws of {quote_names(banded)}."
    draw, strategies = partial(_draw_panels, data, panels, banded), len(data.names)
    narrow = Chart(caption, partial(draw, stacked=True), 2.1 * len(panels) + 0.25 * strategies + 0.8, 4)
    return Chart(caption, draw, 2.9 + 0.05 * strategies, 8.6, narrow)


def _draw_panels(
    data: ReportData, panels: list[FigurePanel], banded: list[str], figure: Figure, stacked: bool = False
) -> None:
    assert data.run is not None
    last = max([data.calendar.target, *(panel.target[0] for panel in panels if panel.target)]) + YEARS_ON
    result, across = data.run.plotted, 1 if stacked else len(panels)
    entries: dict[object, Any] = {}
    axes = figure.subplots(len(panels) // across, across, squeeze=False)
    for panel, ax in zip(panels, axes.flat, strict=True):
        ahead = result[panel.outcome].sel(time=slice(None, last))
        canvas.prepare_axes(ax)
        drawn = draw_past(result, panel.outcome, ax, panel.since) if "past_outcomes" in result else []
        drawn += draw_strategies(ahead, banded, ax)
        if panel.target:
            ax.axvline(panel.target[0], **canvas.GUIDE | {"color": "#999999"})
            drawn.append((ax.plot(*panel.target, "*", clip_on=False, **_STAR)[0], "target"))
        entries |= {label: handle for handle, label in drawn}
        canvas.label_time_axis(ax, ahead["time"].values)
        canvas.label_outcome_axis(ax, ahead)
        ax.locator_params(axis="x", nbins=4)
        title = canvas.escape_text(canvas.outcome_label(ahead), 40 if stacked else 90 // across)
        ax.set_title(title, size="medium", loc="left")
        ax.set(ylabel="", xlabel="" if data.dated else ax.get_xlabel())
    canvas.add_legend(figure, zip(entries.values(), entries, strict=True), columns=1 if stacked else None)


def draw_exhibit(exhibit: TableOrFigure, figure: Figure) -> None:
    """Panels stand one above another, so that they stay legible on a narrow screen."""
    panels = list(dict.fromkeys(exhibit.table[exhibit.panel])) if exhibit.panel else [None]
    figure.set_figheight(1.2 + (3.2 if len(panels) == 1 else 2.3) * len(panels))
    if exhibit.kind == "bars":
        figure.set_figheight(max(figure.get_figheight(), 1.2 + 0.3 * len(exhibit.table)))
    series = list(dict.fromkeys(exhibit.table[exhibit.series])) if exhibit.series else [None]
    entries: dict[object, Any] = {}
    for panel, ax in zip(panels, figure.subplots(len(panels), squeeze=False)[:, 0], strict=True):
        rows = _select_rows(exhibit.table, exhibit.panel, panel)
        prepare_axes(ax)
        if exhibit.kind == "contour":
            _draw_contour(exhibit, rows, ax)
        else:
            for i, name in enumerate(series):
                if len(own := _select_rows(rows, exhibit.series, name)):
                    entries[name] = _draw_series(exhibit, own, rows, i, len(series), ax)
        if exhibit.marks is not None and len(marks := _select_rows(exhibit.marks, exhibit.panel, panel)):
            lower, upper = (marks[column] for column in exhibit.band)
            ranges = marks[exhibit.x], (lower + upper) / 2, (upper - lower) / 2
            entries["observed range"] = ax.errorbar(*ranges, fmt="none", color="black", capsize=4)
        if exhibit.level is not None and exhibit.kind != "contour":
            (ax.axvline if exhibit.kind == "bars" else ax.axhline)(exhibit.level, **GUIDE)
        if exhibit.kind == "bars":
            label_axis(ax.xaxis, exhibit.y)
        else:
            label_axis(ax.xaxis, exhibit.x, "year" if exhibit.x.lower() == "year" else "number")
            label_axis(ax.yaxis, exhibit.y)
        if panel is not None:
            ax.set_title(escape_text(panel, 60), fontsize="medium")
    add_legend(ax, [(handle, name) for name, handle in entries.items() if name is not None])


def _select_rows(table: pd.DataFrame, column: str, value: object) -> pd.DataFrame:
    return table if value is None else table[table[column] == value]


def _draw_series(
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
    ax.set_yticks(range(len(names)), [escape_text(name, 30) for name in names], fontsize=9)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(False, axis="y")
    return bars[0]


def _draw_contour(exhibit: TableOrFigure, rows: pd.DataFrame, ax: Axes) -> None:
    grid = rows.pivot(index=exhibit.y, columns=exhibit.x, values=exhibit.series)
    filled = ax.contourf(grid.columns, grid.index, grid.to_numpy(), levels=9, cmap="viridis")
    ax.contour(filled, colors="white", linewidths=0.4)
    bar = ax.figure.colorbar(filled, ax=ax, format=lambda value, _: number(value))
    bar.set_label(escape_text(exhibit.series, 32))
