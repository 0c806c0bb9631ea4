"""The brief's one figure: the past, the observations, the strategies and the target year."""

from functools import partial
from typing import Any

from matplotlib.figure import Figure

from hcvecon.report import economic_plots
from hcvecon.report.boiled_down import reported_targets
from hcvecon.report.canvas import GUIDE, axes_for, legend, literal, outcome_axis, time_axis
from hcvecon.report.data import ReportData
from hcvecon.report.document import Chart, chart
from hcvecon.report.epidemic_plots import draw_strategies
from hcvecon.report.fit_plots import draw_past, observed_series
from hcvecon.study.observed import Observed
from hcvecon.study.targets import goals_of

YEARS_BACK, YEARS_ON = 15, 10


def brief_figure(data: ReportData) -> Chart | None:
    if data.run is None:
        caption = (
            "Each strategy's extra cost and health. Large marks are means, and small ones single simulations."
        )
        return (
            chart(caption, economic_plots.plane, data.outcomes, data.comparator, height=4)
            if data.others
            else None
        )
    banded = " and ".join(f"“{name}”" for name in (data.comparator, data.focus) if name)
    caption = f"Lines are medians. The bands hold 95% of the simulations of {banded}." * (data.draws > 1)
    return Chart(
        caption or "At the stated value of every input.",
        partial(_draw, data),
        2.9 + 0.05 * len(data.names),
        8.6,
    )


def _draw(data: ReportData, figure: Figure) -> None:
    assert data.run is not None
    result, calendar = data.run.plotted, data.calendar
    goals = [goal for name in reported_targets(data.design) for goal in goals_of(data.design, name)]
    names = [goal.outcome for goal in goals] + result["outcome"].values[:2].tolist()
    names = list(dict.fromkeys(names))[:2]
    if "observed" in result.attrs:
        names = list(
            dict.fromkeys([observed_series(Observed.from_text(result.attrs["observed"]))[0], *names])
        )
    entries: dict[object, Any] = {}
    for name, ax in zip(names, figure.subplots(1, len(names), squeeze=False)[0], strict=True):
        ahead, drawn = result[name].sel(time=slice(None, calendar.target + YEARS_ON)), []
        axes_for(ax)
        if "past_outcomes" in result:
            drawn += draw_past(result, name, ax, min(calendar.baseline - 2, calendar.start - YEARS_BACK))
        drawn += draw_strategies(ahead, [data.comparator, str(data.focus)], ax)
        for goal in [goal for goal in goals if goal.outcome == name][:1]:
            level = goal.limit(float(result["baseline"].sel(outcome=name).median(skipna=False)))
            year = calendar.target if goal.year is None else goal.year
            ax.axvline(year, **GUIDE | {"color": "#999999"})
            star = ax.plot(
                year,
                level,
                "*",
                color="black",
                markersize=11,
                markerfacecolor="gold",
                zorder=6,
                clip_on=False,
            )
            drawn.append((star[0], "target"))
        entries |= {label: handle for handle, label in drawn}
        time_axis(ax, ahead["time"].values)
        outcome_axis(ax, result[name])
        ax.locator_params(axis="x", nbins=4)
        ax.set_title(
            literal(
                ax.get_ylabel().replace("-\n", "-").replace("\n", " ").replace("\\$", "$"), 96 // len(names)
            ),
            size="medium",
            loc="left",
        )
        ax.set(ylabel="", xlabel="" if calendar.horizon > 1000 else ax.get_xlabel())
    legend(figure, [(handle, label) for label, handle in entries.items()])
