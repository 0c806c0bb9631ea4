"""The brief's one table: what each strategy does, costs and achieves."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from hcvecon.economics.budget import against
from hcvecon.report.boiled_down import reported_targets
from hcvecon.report.data import ReportData
from hcvecon.report.document import ReportTable
from hcvecon.report.levers import what_it_does
from hcvecon.report.phrases import goal, spaced
from hcvecon.study.contract.model import AVERTED
from hcvecon.study.targets import Target, goals_of
from hcvecon.wording import about, chance_words, listed

MOST_TARGETS = 4


def strategy_table(data: ReportData) -> ReportTable:
    names = sorted(data.names, key=lambda name: (name != data.comparator, name in data.counterfactuals))
    columns: dict[str, list[str]] = {"Strategy": names, "What it does": [_does(data, name) for name in names]}
    pairs, notes, meanings = data.pairs.reindex(names), [], []

    def extra(cost: float) -> str:
        return data.money(cost) if cost >= 0 else f"saves {data.money(-cost)}"

    if data.run is None:
        columns["Extra cost"] = _cells(pairs["incremental_cost"], extra)
        columns[data.effect.gained] = _cells(pairs[data.effect.increment], about)
    else:
        spent = data.run.spent["cost"].sum("category", skipna=False)
        ends = [plan["until"] for plan in data.saved("plans").values() if plan["until"]]
        spent = spent.sel(time=slice(None, max([data.calendar.target, *ends])))
        yearly = (against(spent, data.comparator).sum("time") / spent["interval"].sum()).to_series()
        columns["Extra cost a year"] = _cells(yearly.drop(data.comparator).reindex(names), extra)
        for label, events in (data.saved("averted") or AVERTED).items():
            counted = data.run.events.sel(event=data.run.events["event"].isin(events))
            counted = counted.sum(["time", "event"], skipna=False)
            if (averted := -against(counted, data.comparator).to_series()).any():
                columns[f"{label} averted"] = _cells(averted.drop(data.comparator).reindex(names), _averted)
        years = spent["interval"].sum().item()
        period = f"the first {years:g} years" if years > 1 else "the first year"
        rest = f" The rest is counted{data.span}." * bool(spent["time"][-1] < data.outcomes.attrs["horizon"])
        notes.append(f"The cost a year is the mean for {period}, net of savings in care.{rest}")
    columns[f"Cost per {data.effect.per}"] = [_value(data, name) for name in names]
    targets = _distinct_targets(data)[:MOST_TARGETS]
    for name in targets:
        assert data.run is not None
        chances = data.run.chances[name].to_series()[names]
        short = spaced(name).replace("-", " ")
        columns[f"{'Chance' if data.draws > 1 else 'Meets'}: {short}"] = [
            chance_words(x) if data.draws > 1 else "yes" if x else "no" for x in chances
        ]
        parts = data.design.targets[name].all_of
        whole = parts and set(parts) <= set(targets)
        meanings.append(
            f"“{short}” is "
            f"{listed([f'“{spaced(x)}”' for x in parts]) + ' together' if whole else goal(data, name)}"
        )
    notes += [f"The targets: {'; '.join(meanings)}."] * bool(meanings)
    if data.counterfactuals:
        notes.append(
            "Rows that only measure take a service away to show what it achieves, and are not proposals."
        )
    caption = " ".join([f"Each strategy against “{data.comparator}”.", *notes])
    frame = pd.DataFrame({name: cells for name, cells in columns.items() if any(cells)}, dtype=object)
    return ReportTable(
        "brief", caption, frame, text_columns=("Strategy", "What it does"), underneath="What it does"
    )


def _distinct_targets(data: ReportData) -> list[str]:
    """Targets that differ only in the lever that is searched are one target to a fixed strategy."""
    if data.run is None:
        return []
    first: dict[tuple[Target, ...], str] = {}
    for name in reported_targets(data.design):
        if name in data.run.chances:
            first.setdefault(tuple(goals_of(data.design, name)), name)
    return list(first.values())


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
