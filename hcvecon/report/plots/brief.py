"""The brief's one figure: the past, the observations, the strategies and the target year."""

from functools import partial
from typing import Any

from matplotlib.figure import Figure

from hcvecon.report.data import ReportData
from hcvecon.report.document import Chart, chart
from hcvecon.report.findings.targets import FigurePanel
from hcvecon.report.plots import canvas
from hcvecon.report.plots.economic import plane
from hcvecon.report.plots.epidemic import draw_strategies
from hcvecon.report.plots.fitted import draw_past
from hcvecon.report.words.names import quoted

YEARS_ON = 10  # after the target year
_STAR: dict[str, Any] = {"color": "black", "markersize": 11, "markerfacecolor": "gold", "zorder": 6}


def brief_figure(data: ReportData, panels: list[FigurePanel]) -> Chart | None:
    """Where there is nothing to follow over time, it is the cost-effectiveness plane."""
    if not panels:
        marks = " Large marks are means, and small ones single PSA draws." if data.draws > 1 else ""
        caption = f"Each strategy's extra cost and health.{marks}"
        return chart(caption, plane, data.outcomes, data.comparator, height=4) if data.others else None
    banded = [name for name in (data.comparator, data.focus) if name]
    caption = "At the stated value of every input."
    if data.draws > 1:
        caption = f"Lines are medians. The bands hold 95% of the PSA draws of {quoted(banded)}."
    draw, strategies = partial(_draw, data, panels, banded), len(data.names)
    narrow = Chart(caption, partial(draw, stacked=True), 2.1 * len(panels) + 0.25 * strategies + 0.8, 4)
    return Chart(caption, draw, 2.9 + 0.05 * strategies, 8.6, narrow)


def _draw(
    data: ReportData, panels: list[FigurePanel], banded: list[str], figure: Figure, stacked: bool = False
) -> None:
    assert data.run is not None
    last = max([data.calendar.target, *(panel.target[0] for panel in panels if panel.target)]) + YEARS_ON
    result, across = data.run.plotted, 1 if stacked else len(panels)
    entries: dict[object, Any] = {}
    axes = figure.subplots(len(panels) // across, across, squeeze=False)
    for panel, ax in zip(panels, axes.flat, strict=True):
        ahead = result[panel.outcome].sel(time=slice(None, last))
        canvas.axes_for(ax)
        drawn = draw_past(result, panel.outcome, ax, panel.since) if "past_outcomes" in result else []
        drawn += draw_strategies(ahead, banded, ax)
        if panel.target:
            ax.axvline(panel.target[0], **canvas.GUIDE | {"color": "#999999"})
            drawn.append((ax.plot(*panel.target, "*", clip_on=False, **_STAR)[0], "target"))
        entries |= {label: handle for handle, label in drawn}
        canvas.time_axis(ax, ahead["time"].values)
        canvas.outcome_axis(ax, ahead)
        ax.locator_params(axis="x", nbins=4)
        title = canvas.literal(canvas.outcome_label(ahead), 40 if stacked else 90 // across)
        ax.set_title(title, size="medium", loc="left")
        ax.set(ylabel="", xlabel="" if data.dated else ax.get_xlabel())
    canvas.legend(figure, zip(entries.values(), entries, strict=True), columns=1 if stacked else None)
