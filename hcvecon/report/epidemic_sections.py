"""The report's sections on targets and on the epidemic."""

import json
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hcvecon.analysis.evaluation import needs_in
from hcvecon.analysis.need import chance_of_reaching, need_summary
from hcvecon.report import epidemic_plots
from hcvecon.report.data import SHOWN_OUTCOMES, ReportData
from hcvecon.report.document import Chart, Part, ReportTable, chart
from hcvecon.report.economic_sections import by_strategy
from hcvecon.report.exhibits import draw_exhibit
from hcvecon.report.wording import lever_words, number, percent, sentence_case


def targets(data: ReportData) -> list[Part]:
    if not data.needs:
        return []
    points = data.needs if data.supplement.point is None else needs_in(data.supplement.point)
    rows = []
    for name, need in data.needs.items():
        point, lever, summary = points[name].isel(draw=0), need.attrs["lever"], need_summary(need)
        others = point["allocation"].to_series().drop(lever).dropna()
        least = point["nearest"].item() if point["reached"] else np.inf
        row = {
            "Target": name,
            "Unit": need["nearest"].attrs["units"],
            "Point estimate": least,
            "With": ", ".join(
                f"{other.replace('_', ' ')} {number(value)}" for other, value in others.items()
            ),
        }
        if data.draws > 1:
            row |= {
                "Median": summary["median"],
                "2.5%": summary["lower"],
                "97.5%": summary["upper"],
                "For a 95% chance": summary["for_95_percent_chance"],
                "Chance at the point estimate": chance_of_reaching(need, least).item()
                if np.isfinite(least)
                else np.nan,
                "Draws out of reach": int(summary["out_of_reach"]),
            }
        rows.append(row)
    caption = (
        "What each target needs. Draws in which it is out of reach count as beyond the top of the interval."
    )
    parts: list[Part] = [
        ReportTable(
            "needed", caption, pd.DataFrame(rows), {"Chance at the point estimate": percent}, headline=True
        )
    ]
    for lever in dict.fromkeys(need.attrs["lever"] for need in data.needs.values()) if data.draws > 1 else ():
        same = {name: need for name, need in data.needs.items() if need.attrs["lever"] == lever}
        if any(need["reached"].any() for need in same.values()):
            caption = (
                f"The share of {data.draws:,} draws in which a programme of a given size reaches each target."
            )
            parts.append(chart(caption, epidemic_plots.target_chance, same))
    return parts


def epidemic(data: ReportData) -> list[Part]:
    if data.epidemic is None or data.events is None:
        return []
    result, parts = data.epidemic, _strategies(data)
    spread = f"Lines are medians of {data.draws:,} draws; bands hold 95% of them." if data.draws > 1 else ""
    for name in result["outcome"].values[:SHOWN_OUTCOMES]:
        caption = f"{sentence_case(result[name].attrs['long_name'])} under each strategy. {spread}"
        parts.append(chart(caption, epidemic_plots.trajectories, result, name))
    means = result[["population"]]
    for name in filter(None, (data.comparator, data.focus)):
        caption = f"People by stage of disease under “{name}” ({data.basis})."
        parts.append(chart(caption, epidemic_plots.burden, means, name))

    totals = data.events
    table = by_strategy(totals.mean("draw", skipna=False), "event")
    return [*parts, ReportTable("events", f"Events{data.span}, undiscounted ({data.basis}).", table)]


def _strategies(data: ReportData) -> list[Part]:
    rows = [(name, sets or "nothing") for name, sets in data.strategies.items()]
    caption = (
        "The strategies compared. Each is the same in every draw, "
        "since a planner must choose before uncertainty resolves."
    )
    if defaults := json.loads(data.attrs.get("lever_defaults", "{}")):
        # A default may name a parameter or a schedule.
        named = dict.fromkeys(data.study["design"].schedules, "its schedule's values") if data.study else {}
        named |= data.outcomes["parameters"].median("draw").to_series().to_dict()
        words = (
            f"{name.replace('_', ' ')} at {lever_words(named.get(value, value))}"
            for name, value in defaults.items()
        )
        caption += (
            f" What a strategy does not set stays as usual (medians, where uncertain): {'; '.join(words)}."
        )
    return (
        [ReportTable("strategies", caption, pd.DataFrame(rows, columns=["Strategy", "What it sets"]))]
        if rows
        else []
    )


def exhibits(data: ReportData) -> list[Part]:
    parts: list[Part] = []
    for exhibit in data.supplement.exhibits:
        name = re.sub(r"\W+", "_", exhibit.title.lower()).strip("_")[:60]
        table = ReportTable(f"model_{name}", f"{exhibit.title}. {exhibit.caption}", exhibit.table)
        if exhibit.kind == "table":
            parts.append(table)
        else:
            parts += [Chart(table.caption, partial(draw_exhibit, exhibit)), replace(table, on_page=False)]
    return parts
