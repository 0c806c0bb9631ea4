"""The report's section on what happens over time under each strategy."""

import pandas as pd

from hcvecon.report.data import ReportData
from hcvecon.report.document import Part, ReportTable, chart
from hcvecon.report.findings import Findings
from hcvecon.report.plots import epidemic
from hcvecon.report.run_summary import SHOWN_OUTCOMES
from hcvecon.report.sections.economics import by_strategy
from hcvecon.report.words.names import basis, quoted, setting, spaced, span
from hcvecon.study.design import as_written
from hcvecon.wording import lever_words, sentence_case


def over_time(data: ReportData, found: Findings) -> list[Part]:
    if data.run is None:
        return []
    result, parts, people = data.run.plotted, _strategies(data, found), data.run.population
    compared = [name for name in (data.comparator, data.focus) if name]
    spread = f" Lines are medians; bands hold 95% of the draws of {quoted(compared)}."
    for name, (_, words) in list(data.outputs.items())[:SHOWN_OUTCOMES]:
        if result[name].any():
            caption = f"{sentence_case(words)} under each strategy.{spread if data.draws > 1 else ''}"
            parts.append(chart(caption, epidemic.trajectories, result, name, bands=compared))
    if data.cascade and (year := data.calendar.target) in people["time"]:
        caption = f"The cascade of care: the people who have reached each step ({basis(data)})."
        height = 4.2 + 0.1 * len(data.names)
        parts.append(chart(caption, epidemic.cascade, people, data.cascade, year, height=height))
    means = people.to_dataset(name="population").assign_attrs(result.attrs)
    for name in compared:
        parts.append(chart(f"People by stage under “{name}” ({basis(data)}).", epidemic.burden, means, name))
    table = by_strategy(data.run.events.sum("time", skipna=False), "event")
    return [*parts, ReportTable("events", f"Events {span(data)}, undiscounted ({basis(data)}).", table)]


def _strategies(data: ReportData, found: Findings) -> list[Part]:
    """The brief says which levers each strategy moves. This says where the others stay."""
    if not data.strategies:
        return []
    rows = [
        (name, "; ".join(f"{spaced(k)} {lever_words(as_written(x))}" for k, x in levers.items()) or "nothing")
        for name, levers in data.strategies.items()
    ]
    text = "Each strategy is the same in every draw, since a planner must choose before uncertainty resolves."
    if now := [setting(data, lever, level) for lever, level in found.table.usual.items()]:
        text += f" What it does not set stays as usual, which on average is: {'; '.join(now)}."
    table = pd.DataFrame(rows, columns=["Strategy", "What it sets"])
    return [text, ReportTable("strategies", "", table, on_page=False)]
