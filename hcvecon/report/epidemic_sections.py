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
from hcvecon.report.data import SHOWN_OUTCOMES, Material
from hcvecon.report.document import Chart, Part, Table, chart
from hcvecon.report.economic_sections import by_strategy
from hcvecon.report.exhibits import draw_exhibit
from hcvecon.report.wording import lever_words, number, percent, sentence_case


def targets(material: Material) -> list[Part]:
    if not material.needs:
        return []
    points = material.needs if material.findings.point is None else needs_in(material.findings.point)
    rows = []
    for name, need in material.needs.items():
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
        if material.draws > 1:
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
        Table("needed", caption, pd.DataFrame(rows), {"Chance at the point estimate": percent}, headline=True)
    ]
    for lever in (
        dict.fromkeys(need.attrs["lever"] for need in material.needs.values()) if material.draws > 1 else ()
    ):
        same = {name: need for name, need in material.needs.items() if need.attrs["lever"] == lever}
        if any(need["reached"].any() for need in same.values()):
            caption = (
                f"The share of {material.draws:,} draws in which a programme of a given size "
                "reaches each target."
            )
            parts.append(chart(caption, epidemic_plots.target_chance, same))
    return parts


def epidemic(material: Material) -> list[Part]:
    if material.epidemic is None or material.events is None:
        return []
    result, parts = material.epidemic, _strategies(material)
    spread = (
        f"Lines are medians of {material.draws:,} draws; bands hold 95% of them."
        if material.draws > 1
        else ""
    )
    for name in result["outcome"].values[:SHOWN_OUTCOMES]:
        caption = f"{sentence_case(result[name].attrs['long_name'])} under each strategy. {spread}"
        parts.append(chart(caption, epidemic_plots.trajectories, result, name))
    means = result[["population"]]
    for name in filter(None, (material.comparator, material.focus)):
        caption = f"People by stage of disease under “{name}” ({material.basis})."
        parts.append(chart(caption, epidemic_plots.burden, means, name))

    totals = material.events
    table = by_strategy(totals.mean("draw", skipna=False), "event")
    return [*parts, Table("events", f"Events{material.span}, undiscounted ({material.basis}).", table)]


def _strategies(material: Material) -> list[Part]:
    rows = [(name, sets or "nothing") for name, sets in material.strategies.items()]
    caption = (
        "The strategies compared. Each is the same in every draw, "
        "since a planner must choose before uncertainty resolves."
    )
    if defaults := json.loads(material.attrs.get("lever_defaults", "{}")):
        # A default may name a parameter or a schedule.
        named = (
            dict.fromkeys(material.study["design"].schedules, "its schedule's values")
            if material.study
            else {}
        )
        named |= material.outcomes["parameters"].median("draw").to_series().to_dict()
        words = (
            f"{name.replace('_', ' ')} at {lever_words(named.get(value, value))}"
            for name, value in defaults.items()
        )
        caption += (
            f" What a strategy does not set stays as usual (medians, where uncertain): {'; '.join(words)}."
        )
    return (
        [Table("strategies", caption, pd.DataFrame(rows, columns=["Strategy", "What it sets"]))]
        if rows
        else []
    )


def exhibits(material: Material) -> list[Part]:
    parts: list[Part] = []
    for exhibit in material.findings.exhibits:
        name = re.sub(r"\W+", "_", exhibit.title.lower()).strip("_")[:60]
        table = Table(f"model_{name}", f"{exhibit.title}. {exhibit.caption}", exhibit.table)
        if exhibit.kind == "table":
            parts.append(table)
        else:
            parts += [Chart(table.caption, partial(draw_exhibit, exhibit)), replace(table, on_page=False)]
    return parts
