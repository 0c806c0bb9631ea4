"""The report's section on the epidemic under each strategy."""

import pandas as pd

from hcvecon.report import epidemic_plots
from hcvecon.report.boiled_down import SHOWN_OUTCOMES
from hcvecon.report.data import ReportData
from hcvecon.report.document import Part, ReportTable, chart
from hcvecon.report.levers import setting, usual
from hcvecon.report.sections.economics import by_strategy
from hcvecon.wording import lever_words, listed, sentence_case


def epidemic(data: ReportData) -> list[Part]:
    if data.run is None:
        return []
    result, parts = data.run.plotted, _strategies(data)
    compared = list(filter(None, (data.comparator, data.focus)))
    spread = f"Lines are medians; bands hold 95% of the draws of {listed([f'“{x}”' for x in compared])}." * (
        data.draws > 1
    )
    for name in result["outcome"].values[:SHOWN_OUTCOMES]:
        if result[name].any():
            caption = f"{sentence_case(result[name].attrs['long_name'])} under each strategy. {spread}"
            parts.append(chart(caption, epidemic_plots.trajectories, result, name, bands=compared))
    people = data.run.population
    if (steps := data.saved("cascade")) and data.calendar.target in people["time"]:
        caption = f"The cascade of care: the people who have reached each step ({data.basis})."
        height = 4.2 + 0.1 * len(data.names)
        parts.append(
            chart(caption, epidemic_plots.cascade, people, steps, data.calendar.target, height=height)
        )
    means = people.to_dataset(name="population").assign_attrs(burden=data.attrs.get("burden", "{}"))
    for name in compared:
        parts.append(
            chart(f"People by stage under “{name}” ({data.basis}).", epidemic_plots.burden, means, name)
        )
    table = by_strategy(data.run.events.sum("time", skipna=False), "event")
    return [*parts, ReportTable("events", f"Events{data.span}, undiscounted ({data.basis}).", table)]


def _strategies(data: ReportData) -> list[Part]:
    """The brief says which levers each strategy moves. This says where the others stay."""
    assert data.run is not None
    rows = [
        (
            name,
            "; ".join(f"{lever.replace('_', ' ')} {lever_words(x)}" for lever, x in levers.items())
            or "nothing",
        )
        for name, levers in data.saved("strategies").items()
    ]
    if not rows:
        return []
    levels = {lever: usual(data, lever) for lever in data.run.levers["lever"].values.tolist()}
    now = [setting(data, lever, value) for lever, value in levels.items() if value > 0]
    text = "Each strategy is the same in every draw, since a planner must choose before uncertainty resolves."
    text += f" What it does not set stays as usual, which on average is: {'; '.join(now)}." * bool(now)
    table = pd.DataFrame(rows, columns=["Strategy", "What it sets"])
    return [text, ReportTable("strategies", "", table, on_page=False)]
