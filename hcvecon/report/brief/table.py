"""The brief's one table: what each strategy does, costs and achieves."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from hcvecon.economics.budget import against
from hcvecon.report.boiled_down import reported_targets
from hcvecon.report.data import ReportData
from hcvecon.report.document import ReportTable
from hcvecon.report.phrases import goal, what_it_does
from hcvecon.study.contract.model import AVERTED
from hcvecon.wording import about, chance_words

MOST_TARGETS = 4


def strategy_table(data: ReportData) -> ReportTable:
    names = sorted(data.names, key=lambda name: (name != data.comparator, name in data.counterfactuals))
    columns: dict[str, list[str]] = {"Strategy": names, "What it does": [_does(data, name) for name in names]}
    pairs, notes = data.pairs.reindex(names), []
    if data.run is None:
        columns["Extra cost"] = _cells(pairs["incremental_cost"], data.money)
        columns[data.effect.gained] = _cells(pairs[data.effect.increment], about)
    else:
        spent = data.run.spent["cost"].sum("category", skipna=False)
        ends = [plan["until"] for plan in data.saved("plans").values() if plan["until"]]
        spent = spent.sel(time=slice(None, max([data.calendar.target, *ends])))
        yearly = (against(spent, data.comparator).sum("time") / spent["interval"].sum()).to_series()
        columns["Extra cost a year"] = _cells(yearly.drop(data.comparator).reindex(names), data.money)
        for label, events in (data.saved("averted") or AVERTED).items():
            counted = data.run.events.sel(event=data.run.events["event"].isin(events)).sum("event")
            if (averted := -against(counted, data.comparator).to_series()).any():
                columns[f"{label} averted"] = _cells(averted.drop(data.comparator).reindex(names), _averted)
        period = (
            f"the first {spent['interval'].sum():g} years"
            if spent["time"][-1] < 1000
            else f"{data.calendar.start:g} to {spent['time'].values[-1]:g}"
        )
        notes.append(
            f"The cost a year is the mean for {period}, net of savings in care; the rest is "
            f"counted{data.span}."
        )
    columns[f"Cost per {data.effect.per}"] = [_value(data, name) for name in names]
    targets = (
        [x for x in reported_targets(data.design) if x in data.run.chances][:MOST_TARGETS] if data.run else []
    )
    for name in targets:
        assert data.run is not None
        chances = data.run.chances[name].to_series()[names]
        heading = f"{'Chance of' if data.draws > 1 else 'Meets'} target {targets.index(name) + 1}"
        columns[heading] = [chance_words(x) if data.draws > 1 else "yes" if x else "no" for x in chances]
        parts = [targets.index(x) + 1 for x in data.design.targets[name].all_of if x in targets]
        whole = parts and len(parts) == len(data.design.targets[name].all_of)
        words = "targets " + " and ".join(map(str, parts)) + " together" if whole else goal(data, name)
        notes.append(f"Target {targets.index(name) + 1} is {words}.")
    if data.counterfactuals:
        notes.append(
            "Rows that only measure take a service away to show what it achieves, and are not proposals."
        )
    caption = " ".join([f"Each strategy against “{data.comparator}”.", *notes])
    frame = pd.DataFrame({name: cells for name, cells in columns.items() if any(cells)}, dtype=object)
    return ReportTable("brief", caption, frame, text_columns=("Strategy", "What it does"))


def _does(data: ReportData, name: str) -> str:
    words = what_it_does(data, name) if data.run else ""
    return f"Only to measure. {words}" if name in data.counterfactuals else words


def _cells(values: pd.Series, shown: Callable[[float], str]) -> list[str]:
    return ["" if np.isnan(value) else shown(value) for value in values]


def _averted(count: float) -> str:
    """A negative number averted is too easily read as a gain."""
    return about(count) if count >= 0 else f"{about(-count)} more"


def _value(data: ReportData, name: str) -> str:
    if name == data.comparator:
        return ""
    icer, verdict = data.pairs.loc[name, ["icer", "verdict"]]
    if name in data.counterfactuals and verdict in (data.effect.cheaper, "dominated"):
        return "keeping it saves money" if verdict == "dominated" else f"keeping it: {data.money(icer)}"
    return {
        data.effect.dearer: data.money(icer),
        data.effect.cheaper: f"less health; saves {data.money(icer)}",
        "dominant": "saves money",
        "dominated": "dearer and worse",
    }.get(verdict, "no difference")
